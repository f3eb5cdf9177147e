"""The `bayesreco` command. A command's module, and NumPy with it, loads only when it is run.

`parser` and `flags` read the line, and `keywords` turns it into the library's arguments. Each
command is a module with a `run`. `files` and `results` check and write what it makes, and `console`
prints its messages, which `wording` puts in terms of flags.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from bayesreco.cli.console import Console, complain
from bayesreco.cli.parser import parse
from bayesreco.core.errors import ConvergenceError, InputError

__all__ = ["main"]

FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        with _stopping_cleanly():
            _run(sys.argv[1:] if argv is None else list(argv))
    except SystemExit as stop:  # after --help and --version
        return int(stop.code or 0)
    except InputError as error:
        return complain(str(error), BAD_INPUT)
    except ConvergenceError as error:
        return complain(str(error), FAILED)
    except MemoryError:
        return complain("Out of memory. Use fewer series, horizons or draws.", FAILED)
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # Whoever read the output has had enough. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except Exception as error:
        if os.environ.get("BAYESRECO_TRACEBACK"):
            raise
        advice = "This is a fault in bayesreco. Set BAYESRECO_TRACEBACK=1 to see where."
        return complain(f"Unexpected {type(error).__name__}: {error}\n{advice}", FAILED)
    return 0


def _run(argv: list[str]) -> None:
    args = parse(argv)
    with Console(quiet=args.quiet, table_on_stdout=args.output == "-") as console:
        import_module(f"bayesreco.cli.{args.command}").run(args, console)
    sys.stdout.flush()


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Treat a request to terminate like Ctrl-C, so that drafts and workers are cleared away."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
