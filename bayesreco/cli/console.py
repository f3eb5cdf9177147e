"""What a command says: its summary, warnings and errors."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, Self, TextIO

from bayesreco.cli.streams import print_line
from bayesreco.cli.wording import in_flags
from bayesreco.core.errors import InputError, ReconciliationWarning

# Outside these sizes, a number is shorter with an exponent.
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-3, 1e15


def complain(message: str, status: int) -> int:
    """Print an error, and return the exit status."""
    text, mark, command = message.partition("\n  bayesreco ")  # which is in flags already
    return sign_off(f"error: {in_flags(text)}{mark}{command}", status)


def sign_off(line: str, status: int) -> int:
    """Print a last line if standard error takes it, and return the exit status."""
    with suppress(InputError, BrokenPipeError):
        print_line(line, sys.stderr)
    return status


class Console:
    """Prints the summary. Within its `with` block, each warning is one plain line, shown once.

    A line that cannot be printed fails the command only when the block ends, so that the work is
    done and its files are written.
    """

    def __init__(self, *, quiet: bool, table_on_stdout: bool) -> None:
        self.quiet, self.table_on_stdout = quiet, table_on_stdout
        self.warned: list[str] = []
        self._stack = ExitStack()
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        self._stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", ReconciliationWarning)
        warnings.showwarning = lambda message, *_, **__: self.warn(str(message))
        return self

    def __exit__(self, raised: object, *_: object) -> None:
        self._stack.close()
        if raised is None and self._failure is not None:
            raise self._failure

    def warn(self, message: str) -> None:
        """Print a warning on standard error, even if quiet."""
        if message not in self.warned:
            self.warned.append(message)
            self._print(f"warning: {in_flags(message)}", sys.stderr)

    def say(self, text: str = "") -> None:
        """Print a line of the summary, where it does not mix with a table."""
        if not self.quiet:
            self._print(text, sys.stderr if self.table_on_stdout else sys.stdout)

    def notes(self, notes: Iterable[str]) -> None:
        """Print what was assumed, unless it was a warning already."""
        for note in dict.fromkeys(notes):
            if note not in self.warned:
                self.say(f"note: {in_flags(note)}")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Print a small table between blank lines: text to the left, numbers to the right."""
        cells = [list(header), *map(list, rows)]
        columns = []
        for column in zip(*cells, strict=True):
            texts = [number(cell) if isinstance(cell, float) else str(cell) for cell in column]
            pad = str.rjust if isinstance(column[-1], float | int) else str.ljust
            columns.append([pad(text, max(map(len, texts))) for text in texts])
        lines = ("  " + "  ".join(line).rstrip() for line in zip(*columns, strict=True))
        self.say("\n".join(["", *lines, ""]))

    def _print(self, text: str, stream: TextIO) -> None:
        try:
            print_line(text, stream)
        except (InputError, BrokenPipeError) as error:
            self._failure = self._failure or error


def number(value: float) -> str:
    """Write a number with about four digits."""
    if value != value:
        return "-"
    if value and not _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN:
        return f"{value:.3g}"
    return f"{value:,.{3 - sum(abs(value) >= limit for limit in (10, 100, 1000))}f}"
