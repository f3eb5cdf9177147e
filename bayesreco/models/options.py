"""Checks that the options of several models share."""

from collections.abc import Mapping
from typing import Any

from bayesreco.core.arguments import as_list
from bayesreco.core.arrays import Ints
from bayesreco.core.errors import check_choice


def pick_levels(argument: str, names: Any, levels: Mapping[str, Ints]) -> dict[str, Ints]:
    """Return the levels that one name or several stand for."""
    listed = as_list(names)
    for name in listed:
        check_choice(argument, name, levels)
    return {name: levels[name] for name in listed}
