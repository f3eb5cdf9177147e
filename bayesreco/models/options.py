"""Checks that the options of several models share."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, check_choice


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


def pick_levels(argument: str, names: Any, levels: Mapping[str, Ints]) -> dict[str, Ints]:
    """Return the levels that one name or several stand for."""
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for name in listed:
        check_choice(argument, name, levels)
    return {name: levels[name] for name in listed}
