"""Standard output and error, either of which may be full, closed, or a pipe that nobody reads."""

import os
import re
import sys
from contextlib import suppress
from typing import TextIO

from bayesreco.core.errors import writing


def hold_closed_streams() -> None:
    """Put a stream that fails when used in the place of each that the command started without.

    Otherwise the next file to be opened takes its descriptor, and gets whatever is printed.
    """
    # /dev/stdout opens the same device anew, and writing to that must fail too.
    device = "/dev/full" if os.path.exists("/dev/full") else os.devnull
    # Each is opened the wrong way round. In this order they get the descriptors 0, 1 and 2.
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            descriptor = os.open(device, os.O_WRONLY if mode == "r" else os.O_RDONLY)
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, mode, closefd=False))


def print_line(text: str, stream: TextIO) -> None:
    """Print whatever a label holds, though not as a control code or outside the encoding."""
    text = re.sub(r"[\0-\t\v-\x1f\x7f-\x9f]", " ", text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    write(text.encode(encoding, "replace").decode(encoding) + "\n", stream)


def write(text: str, stream: TextIO) -> None:
    """Write at once, so that a failure is raised here: an `InputError`, or a `BrokenPipeError`."""
    with writing("to standard error" if stream is sys.stderr else "to standard output"):
        try:
            # An unbuffered stream drops what does not fit, and fails only on the next write.
            print(text[:-1], end=text[-1:], file=stream, flush=True)
        except OSError:
            drain(stream)
            raise


def drain(stream: TextIO) -> None:
    """Flush, or else discard what is left, which Python would complain of when it exits."""
    try:
        stream.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
