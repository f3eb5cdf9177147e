"""What the functions return: R's named lists, and the fields and warnings they share."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayesreco.core.errors import did_you_mean, warn

_UNSOLVED = {"run_time": 0.0, "iter": 0, "prim_res": 0.0, "status_val": 1, "status_polish": 0}


class Result(Mapping[str, Any]):
    """Read-only fields, as `result.recf` or `result["recf"]`.

    A field given as a function is computed when it is first read.
    """

    __slots__ = ("_fields",)

    def __init__(self, **fields: Any) -> None:
        self._fields = fields

    def __getitem__(self, name: str) -> Any:
        name = "lambda_" if name == "lambda" else name
        if callable(self._fields[name]):
            self._fields[name] = self._fields[name]()
        return self._fields[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self:
            raise AttributeError(f"{self!r} has no {name!r}.{did_you_mean(name, self)}")
        return self[name]

    def __contains__(self, name: object) -> bool:
        return name in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        return f"<Result with {', '.join(self)}>"


def one_or_all(matrices: list[Any]) -> Any:
    """Return the only matrix, or the list if there is one per horizon."""
    return matrices[0] if len(matrices) == 1 else matrices


def warn_of_fallbacks(diagnostics: Mapping[str, Any]) -> None:
    """Issue as warnings what `reconcile` would list in its diagnostics."""
    for fallback in diagnostics.get("fallbacks", ()):
        warn(fallback)


def solver_table(infos: Sequence[Mapping[str, Any]]) -> Any:
    """Return OSQP's figures, a row per horizon. They are zero where it was not needed."""
    import pandas as pd

    rows = [[info.get(key, default) for key, default in _UNSOLVED.items()] for info in infos]
    return pd.DataFrame(rows, columns=["run_time", "iter", "pri_res", "status", "status_polish"])
