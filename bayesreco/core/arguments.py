"""Read the small arguments that every layer has: names, flags, positive numbers and coverages."""

from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from bayesreco.core.arrays import as_floats, is_frame
from bayesreco.core.errors import InputError, check_choice
from bayesreco.core.lists import as_list

Names: TypeAlias = str | Iterable[str]


def as_names(argument: str, names: Any, choices: Collection[str] | None = None) -> list[str]:
    """Read one name or several, which must be among any `choices`."""
    listed = as_list(names)
    if not all(isinstance(name, str) for name in listed):
        raise InputError(f"{argument} must be a name or a list of names; got {names!r}.")
    if choices is not None:
        for name in listed:
            check_choice(argument, name, choices)
    return list(dict.fromkeys(listed))


def read_coverages(argument: str, value: Any) -> tuple[float, ...]:
    """Return nominal coverages, distinct and in increasing order."""
    shares = np.unique(as_floats(argument, value))
    is_table = is_frame(value) and np.ndim(value) > 1
    if is_table or not shares.size or not ((shares > 0) & (shares < 1)).all():
        raise InputError(
            f"{argument} must lie strictly between 0 and 1, such as 0.8 for 80%; got {value!r}."
        )
    return tuple(shares.tolist())


def check_flags(**flags: Any) -> None:
    """Refuse anything but truth values: the text "False" would count as true."""
    for argument, value in flags.items():
        if not isinstance(value, Real | np.bool_) or value not in (True, False):
            raise InputError(f"{argument} must be True or False; got {value!r}.")


def check_positive(argument: str, value: Any) -> float:
    """Return `value` if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{argument} must be a positive number; got {value!r}.")
    return float(value)
