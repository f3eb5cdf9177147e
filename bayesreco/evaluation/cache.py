"""Base forecasts on disk: one NumPy archive for each origin, named after all that determines it.

Format 1 holds, for each temporal order `k`, the arrays `mean_k`, `sd_k` and `residuals_k`, and
`about`: UTF-8 JSON with `format`, `bayesreco` (the version that wrote it) and `orders`, which maps
each order to its `models`, `fallbacks` and `forms`, a list entry per series. Nothing is pickled.
Later releases must go on reading this, and must not change how a name is computed. The names of the
forecasters' classes and options, and of the fields of their forms, are thus part of the format.

The calibration of `"auto"` is a JSON file beside the archive. A release that calibrates differently
must give it another name.
"""

import hashlib
import inspect
import json
import os
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from pickle import PicklingError
from typing import Any

import joblib
import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.atomic import atomic_write, check_destination
from bayesreco.core.errors import InputError, warn
from bayesreco.core.version import __version__
from bayesreco.forecasters import BaseForecasts, Forecaster
from bayesreco.forecasters.arima_model import ARIMAForm
from bayesreco.forecasters.ets_model import ETSForm
from bayesreco.forecasters.transformed import TransformedForm
from bayesreco.pipeline.auto import Calibrations
from bayesreco.pipeline.calibration import Calibration
from bayesreco.tables.hierarchy import Hierarchy

Fits = dict[int, BaseForecasts]

FORMAT = 1
_ARRAYS = ("mean", "sd", "residuals")
_FORMS: dict[str, Any] = {"ets": ETSForm, "arima": ARIMAForm, "transformed": TransformedForm}
_PLAIN = (type(None), bool, int, float, str)
_DAMAGE = (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error)


class Cache:
    """A folder of one forecaster's base forecasts. It may hold those of others too."""

    def __init__(self, folder: Any, forecaster: Forecaster, **settings: Any) -> None:
        if not isinstance(folder, str | os.PathLike) or not str(folder):
            raise InputError(f"cache must be the path of a folder; got {folder!r}.")
        self._settings = {"forecaster": _describe(forecaster), **settings}
        self.folder = Path(os.path.expanduser(folder))
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cache must be a folder, but {str(folder)!r} cannot be made one: {error.strerror}."
            ) from None

    def path(self, values: Floats, chosen_on: Floats | None) -> Path:
        """Return the file for a fit to `values`, with models chosen on them or on other values."""
        data = [None if each is None else _digest(each) for each in (values, chosen_on)]
        key = json.dumps({**self._settings, "data": data}, sort_keys=True)
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"


def save(path: Path, fits: Fits) -> None:
    """Write an origin's base forecasts, whole or not at all."""
    orders = {
        order: {
            "models": fit.models,
            "fallbacks": [fit.fallbacks.get(name) for name in fit.names],
            "forms": _encode_all(fit.forms),
        }
        for order, fit in fits.items()
    }
    about = json.dumps({"format": FORMAT, "bayesreco": __version__, "orders": orders})
    arrays = {f"{part}_{k}": getattr(fit, part) for k, fit in fits.items() for part in _ARRAYS}
    with atomic_write(path) as file:
        np.savez(file, about=np.frombuffer(about.encode(), np.uint8), **arrays)


def load(path: Path, names: Sequence[str]) -> Fits | None:
    """Read an origin's base forecasts, or return None if they must be made and saved.

    `forms` is empty where JSON could not hold them.
    """
    if path.exists():
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                about = json.loads(archive["about"].tobytes())
                if about["format"] <= FORMAT:
                    return {
                        int(order): _read_order(archive, order, entries, names)
                        for order, entries in about["orders"].items()
                    }
        except _DAMAGE:
            warn(f"The cache file {str(path)!r} cannot be read, so its origin is fitted again.")
        else:
            raise InputError(
                f"The cache file {str(path)!r} has format {about['format']}, and this release "
                f"reads up to {FORMAT}. Upgrade bayesreco, or use another cache folder."
            )
    check_destination(path)
    return None


def calibration_path(fits: Path, hierarchy: Hierarchy) -> Path:
    """Return the file for the calibration of some base forecasts, which depends on the levels."""
    levels = json.dumps({name: level.tolist() for name, level in hierarchy.levels.items()})
    return fits.with_suffix(f".{hashlib.sha256(levels.encode()).hexdigest()[:16]}.json")


def save_calibrations(path: Path, calibrations: Calibrations) -> None:
    """Write an origin's calibration, whole or not at all."""
    with atomic_write(path) as file:
        file.write(json.dumps([(k, asdict(each)) for k, each in calibrations.items()]).encode())


def load_calibrations(path: Path) -> Calibrations | None:
    """Read an origin's calibration, or return None if it must be made and saved."""
    if path.exists():
        try:
            return {k: Calibration(**each) for k, each in json.loads(path.read_bytes())}
        except _DAMAGE:
            warn(f"The cache file {str(path)!r} cannot be read, so its origin is calibrated again.")
    check_destination(path)
    return None


def _read_order(archive: Any, order: str, entries: Any, names: Sequence[str]) -> BaseForecasts:
    mean, sd, residuals = (archive[f"{part}_{order}"] for part in _ARRAYS)
    reasons = zip(names, entries["fallbacks"], strict=True)
    fallbacks = {name: reason for name, reason in reasons if reason}
    forms = tuple(map(_decode, entries["forms"]))
    return BaseForecasts(mean, sd, residuals, tuple(entries["models"]), fallbacks, (*names,), forms)


def _encode_all(forms: Sequence[Any]) -> list[Any]:
    try:
        return [_encode(form) for form in forms]
    except TypeError:
        return []


def _encode(form: Any) -> Any:
    form = form.item() if isinstance(form, np.generic) else form
    if type(form) in _PLAIN:
        return form
    for tag, kind in _FORMS.items():
        if type(form) is kind:
            return {tag: {name: _encode(value) for name, value in form._asdict().items()}}
    if type(form) is tuple:
        return [_encode(value) for value in form]
    raise TypeError(type(form))


def _decode(stored: Any) -> Any:
    if isinstance(stored, dict):
        ((tag, parts),) = stored.items()
        return _FORMS[tag](**{name: _decode(value) for name, value in parts.items()})
    return tuple(map(_decode, stored)) if isinstance(stored, list) else stored


def _digest(values: Floats) -> str:
    # NaN has many bit patterns, and zero has two.
    same = np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8")
    return f"{values.shape}{hashlib.sha256(same.tobytes()).hexdigest()}"


def _describe(value: Any) -> Any:
    """Describe one of our forecasters by its options, and a user's by its state and source."""
    kind = type(value)
    if isinstance(value, np.generic) or kind in (*_PLAIN, tuple):
        return _encode(value)
    if is_dataclass(value) and kind.__module__.startswith("bayesreco."):
        # Defaults are left out, so that a release can add an option without changing any name.
        chosen = (each.name for each in fields(value) if getattr(value, each.name) != each.default)
        return {kind.__name__: {name: _describe(getattr(value, name)) for name in chosen}}
    try:
        state = joblib.hash(value.__getstate__())
    except (PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            "cache tells forecasters apart by their attributes, but those of this "
            f"{kind.__name__} cannot be hashed ({error}). Leave cache out."
        ) from None
    source = None
    with suppress(OSError, TypeError):
        source = inspect.getsource(kind)
    return {"class": kind.__qualname__, "state": state, "source": source}
