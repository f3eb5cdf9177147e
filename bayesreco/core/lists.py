"""Read arguments that take one item or several. This needs no NumPy, so `--help` can load it."""

from collections.abc import Iterable
from typing import Any


def as_list(value: Any) -> list[Any]:
    """Read one item or several. Text is one item."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def optional_list(value: Any) -> list[Any]:
    """The same, where None is no item."""
    return [] if value is None else as_list(value)
