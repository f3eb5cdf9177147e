"""Arguments that are given apart for each model, as a dict by name or as a list."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.core.labels import text_of
from bayesreco.structure import Structure
from bayesreco.tables import door
from bayesreco.tables.containers import labels_of
from bayesreco.tables.frames import as_one_frame, holds_columns
from bayesreco.tables.sources import is_table

ARGUMENTS = ("base", "samples", "sd", "residuals", "fitted")


class ByModel(dict[str, Any]):
    """One argument's value for each model that has one."""

    def check_names(self, argument: str, models: Mapping[str, Any]) -> None:
        """Refuse a name that is no model's."""
        if unknown := [name for name in self if name not in models]:
            raise InputError(
                f"{argument} is given for {first_few(unknown)}, but the models are "
                f"{first_few(models)}. Use their names.{did_you_mean(unknown[0], models)}"
            )


def split_by_model(sources: Mapping[str, Any], hierarchy: Any) -> dict[str, Any]:
    """Mark the arguments that are given by model. The others stay as they are."""
    known = []
    if isinstance(hierarchy, Structure):
        known = [hierarchy, *(hierarchy.factors or ())[:1]]
    out, listed = dict(sources), None
    names: set[str] = set()
    for argument in ARGUMENTS:
        value = sources[argument]
        if isinstance(value, ByModel):
            names |= set(value)
        elif _is_dict(value) and (set(map(text_of, value)) <= names or _has_models(value, known)):
            out[argument] = ByModel({text_of(k): v for k, v in value.items() if v is not None})
            names |= set(out[argument])
            if len(set(map(text_of, value))) < len(value):
                raise InputError(f"{argument} names a model twice. Give each its own name.")
        elif (argument == "base" or listed) and _is_list(value, listed, argument):
            listed = listed or len(value)
            if argument == "sd" and np.isscalar(value[0]) and listed in map(len, known):
                raise InputError(
                    f"sd lists {listed} numbers, which may be for the models or for the series. "
                    "Pass a dict by name: the models of a list are 'model_1', 'model_2', ..."
                )
            if len(value) != listed:
                raise InputError(
                    f"{argument} lists {len(value)} models and base {listed}. List one item for "
                    "each, with None for a model that has none."
                )
            out[argument] = ByModel(
                {f"model_{i}": v for i, v in enumerate(value, 1) if v is not None}
            )
    return out


def admit(sources: Mapping[str, Any], hierarchy: Structure) -> dict[str, Any]:
    """Admit each model's part. `base` becomes a `ByModel`, with a key of "" if it names none."""
    out = split_by_model(sources, hierarchy)
    for argument, value in out.items():
        if isinstance(value, ByModel):
            out[argument] = ByModel(
                {k: door.admit(argument, v, hierarchy) for k, v in value.items()}
            )
        else:
            out[argument] = door.admit(argument, value, hierarchy)
    if out["base"] is None and isinstance(out["samples"], ByModel):
        out["base"] = ByModel(dict.fromkeys(out["samples"]))
    elif not isinstance(out["base"], ByModel):
        out["base"] = ByModel({"": out["base"]})
    return out


def flattened(sources: Mapping[str, Any]) -> dict[Any, Any]:
    """Key each model's part by its argument and model."""
    out: dict[Any, Any] = {}
    for argument, value in sources.items():
        is_split = isinstance(value, ByModel)
        out |= {(argument, k): v for k, v in value.items()} if is_split else {argument: value}
    return out


def for_each_model(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Let an array that names no model serve them all."""
    base = {name or "base": value for name, value in arrays["base"].items()}
    out = {**arrays, "base": base}
    for argument in ARGUMENTS[1:]:
        if isinstance(arrays[argument], ByModel):
            arrays[argument].check_names(argument, base)
        else:
            out[argument] = dict.fromkeys(base, arrays[argument])
    return out


def _is_dict(value: Any) -> bool:
    return isinstance(value, Mapping) and not hasattr(value, "dims") and bool(value)


def _has_models(value: Mapping[Any, Any], known: list[Structure]) -> bool:
    """Tell a dict by model from one by series or by date, and from a table's columns."""

    def has_series(labels: Any) -> bool:
        return any((each.matcher.find(list(labels)) >= 0).any() for each in known)

    def is_whole(item: Any) -> bool:
        if isinstance(item, np.ndarray):
            return item.ndim == 2
        return _is_dict(item) and has_series(item)

    if holds_columns(value):
        return False
    keys = list(map(text_of, value))
    # A model may be called as a series is, or nearly so.
    is_row = all(map(np.isscalar, value.values()))
    if has_series(keys) if is_row else any(set(keys) & set(each.names) for each in known):
        return all(map(is_whole, value.values()))
    return not labels_of(value).is_dated


def _is_list(value: Any, models: int | None, argument: str) -> bool:
    """Tell a list of models from one row of numbers, and from records."""
    if isinstance(value, np.ndarray):
        return value.ndim == 3 + (argument == "samples")
    if not isinstance(value, list | tuple) or not value or hasattr(value, "_fields"):
        return False
    if all(isinstance(item, int | float | np.number) for item in value):
        return len(value) == models
    return not (isinstance(value[0], Mapping | tuple) and is_table(as_one_frame(value)))
