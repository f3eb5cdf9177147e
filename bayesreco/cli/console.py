"""What a command says: its summary, warnings and errors."""

import re
import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any, Self, TextIO

from bayesreco.cli.wording import in_flags
from bayesreco.core.errors import ReconciliationWarning


def complain(message: str, status: int) -> int:
    """Print an error, and return the exit status."""
    _print(f"error: {in_flags(message)}", sys.stderr)
    return status


def _print(text: str, stream: TextIO) -> None:
    """Print whatever a label holds, though not as a control code or outside the encoding."""
    text = re.sub(r"[\0-\t\v-\x1f\x7f-\x9f]", " ", text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream)


class Console:
    """Prints the summary. Within its `with` block, each warning is one plain line, shown once."""

    def __init__(self, *, quiet: bool, table_on_stdout: bool) -> None:
        self.quiet, self.table_on_stdout = quiet, table_on_stdout
        self.warned: list[str] = []
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", ReconciliationWarning)
        warnings.showwarning = lambda message, *_, **__: self.warn(str(message))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def warn(self, message: str) -> None:
        """Print a warning on standard error, even if quiet."""
        if message not in self.warned:
            self.warned.append(message)
            _print(f"warning: {in_flags(message)}", sys.stderr)

    def say(self, text: str = "") -> None:
        """Print a line of the summary, where it does not mix with a table."""
        if not self.quiet:
            _print(text, sys.stderr if self.table_on_stdout else sys.stdout)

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


def number(value: float) -> str:
    """Write a number with about four digits."""
    if value != value:
        return "-"
    if value and not 1e-3 <= abs(value) < 1e15:
        return f"{value:.3g}"
    return f"{value:,.{3 - sum(abs(value) >= limit for limit in (10, 100, 1000))}f}"
