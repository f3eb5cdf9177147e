"""How the options of several models are read: copied, checked, and matched by name."""

from collections.abc import Iterator, KeysView, Mapping, ValuesView
from copy import deepcopy
from typing import Any

import numpy as np

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, check_choice, first_few
from bayesreco.core.lists import as_list
from bayesreco.covariance import Covariance
from bayesreco.structure import Structure


def copy_options(model: Any, *options: str) -> None:
    """Give a frozen model its own copy of options that the caller could go on to change."""
    for option in options:
        object.__setattr__(model, option, _copied(getattr(model, option)))


def _copied(value: Any) -> Any:
    if isinstance(value, Covariance):  # which copied its own arguments
        return value
    if isinstance(value, Mapping) and not isinstance(value, dict):
        return deepcopy(dict(value))
    if isinstance(value, list | Iterator | KeysView | ValuesView):
        return [each if isinstance(each, Covariance) else deepcopy(each) for each in value]
    return deepcopy(value)


def find_series(
    argument: str,
    labels: list[Any],
    hierarchy: Structure,
    series: Ints | None = None,
    *,
    merged: bool = False,
) -> Ints:
    """Return where some series, or all, are among an option's labels, which may name others too.

    If parents were `merged` with their only children, `A` is no second label for the child `a`.
    """
    found = hierarchy.matcher.find(labels)
    if merged:
        is_exact = np.isin(list(map(str, labels)), hierarchy.names)
        found[~is_exact & np.isin(found, found[is_exact])] = -1
    known = np.flatnonzero(found >= 0)
    places = np.full(hierarchy.n_series, -1)
    places[hierarchy.matcher.match(argument, [labels[at] for at in known])] = known
    wanted = np.arange(hierarchy.n_series) if series is None else series
    if absent := hierarchy.named(wanted[places[wanted] < 0]):
        raise InputError(
            f"{argument.capitalize()} is labelled, and has nothing for {first_few(absent)}; its "
            f"labels are {first_few(labels)}. Use the series' names, or pass an array in their "
            "order."
        )
    return places[wanted]


def pick_levels(argument: str, names: Any, levels: Mapping[str, Ints]) -> dict[str, Ints]:
    """Return the levels that one name or several stand for."""
    listed = as_list(names)
    for name in listed:
        check_choice(argument, name, levels)
    return {name: levels[name] for name in listed}
