"""A covariance that the user supplies, which may be labelled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Ints, as_floats, is_frame
from bayesreco.core.errors import InputError, first_few
from bayesreco.covariance import Covariance, Dense, Diagonal
from bayesreco.structure import Structure


@dataclass(frozen=True, eq=False)
class OwnCovariance:
    """With `names` of None it follows the hierarchy's order."""

    covariance: Covariance
    names: list[str] | None = None

    @classmethod
    def read(cls, value: Any) -> "OwnCovariance":
        """Read a typed covariance, a square array or frame, or variances by name."""
        if isinstance(value, Covariance):
            return cls(value)
        if isinstance(value, Mapping) or (is_frame(value) and not hasattr(value, "columns")):
            if not hasattr(value, "items"):
                raise InputError("These variances have no names. Pass {name: variance}.")
            pairs = list(value.items())
            return cls(Diagonal([each for _, each in pairs]), _names([name for name, _ in pairs]))
        if not is_frame(value):
            return cls(Dense(value))
        names, matrix = _names(value.columns), as_floats("The covariance", value)
        rows = [str(name) for name in getattr(value, "index", names)]
        if sorted(rows) != sorted(names):
            raise InputError(
                f"The covariance has the rows {first_few(rows)} and the columns "
                f"{first_few(names)}. Label both with the series' names."
            )
        return cls(
            Dense(matrix[_places(rows, names)] if len(matrix) == len(rows) else matrix), names
        )

    @classmethod
    def of_option(cls, argument: str, value: Any) -> "OwnCovariance":
        """Read a model's option, which may also be a flat list of variances."""
        try:
            if not isinstance(value, Covariance | Mapping) and not is_frame(value):
                value = value if sparse.issparse(value) else as_floats("It", value)
                value = Diagonal(value) if value.ndim == 1 else value
            return cls.read(value)
        except InputError as error:
            raise InputError(f"{argument}: {error}") from None

    def ordered(self, hierarchy: Structure, series: Ints | None = None) -> Covariance:
        """Pick some series by name, or all of them. With no names it stays as it is."""
        if self.names is None:
            return self.covariance
        wanted = hierarchy.names if series is None else hierarchy.named(series)
        return self.covariance.subset(_places(self.names, wanted))


def _names(labels: Any) -> list[str]:
    names = [str(label) for label in labels]
    if len(set(names)) < len(names):
        raise InputError(f"The covariance repeats a name among {first_few(names)}. Keep one each.")
    return names


def _places(names: list[str], wanted: list[str]) -> Ints:
    place = {name: position for position, name in enumerate(names)}
    if absent := [name for name in wanted if name not in place]:
        raise InputError(
            f"The covariance is labelled, and has nothing for {first_few(absent)}; its labels are "
            f"{first_few(names)}. Use the series' names, or pass an array in their order."
        )
    return np.array([place[name] for name in wanted])
