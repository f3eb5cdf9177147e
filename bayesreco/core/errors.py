"""The errors and the warning that users see, and the phrases their messages share."""

import difflib
import errno
import os
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from sys import _getframe


class InputError(ValueError):
    """An input cannot be used. The message names the cause and the remedy."""


class ConvergenceError(RuntimeError):
    """A solver stopped short of its tolerance, so there is no answer to return."""


class ReconciliationWarning(UserWarning):
    """There is an answer, but something about it needs the user's attention."""


def warn(message: str) -> None:
    """Issue a `ReconciliationWarning` that points at the first caller outside the package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ReconciliationWarning, stacklevel=level)


def first_few(items: Collection[object], most: int = 5) -> str:
    """List the first items for a message: `'a', 'b' and 7 more`."""
    shown = ", ".join(
        repr(str(item)) if isinstance(item, str) else str(item) for item in islice(items, most)
    )
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def count(n: int, noun: str) -> str:
    """Write `1 level` or `1,200 levels`."""
    return f"{n:,} {noun}" if n == 1 or noun.endswith("s") else f"{n:,} {noun}s"


def did_you_mean(word: object, choices: Iterable[object]) -> str:
    """Return ` Did you mean 'x'?` for the choice nearest to a mistyped word, or nothing."""
    # Fuzzy matching is slow, and an error should not wait on a million names.
    folded = {str(choice).casefold(): str(choice) for choice in islice(choices, 20_000)}
    close = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def check_choice(argument: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{argument} must be one of {first_few(choices, 60)}; got {value!r}."
            + did_you_mean(value, choices)
        )


@contextmanager
def writing(destination: str) -> Iterator[None]:
    """Turn a failure to write into an `InputError`, unless the reader of a pipe merely left."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        reason = "it is closed" if error.errno == errno.EBADF else error.strerror or error
        raise InputError(f"Cannot write {destination}: {reason}.") from None
