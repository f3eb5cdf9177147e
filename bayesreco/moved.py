"""The paths under which earlier releases documented their names. They stay importable.

Nothing in the package imports by them. A module that is gone is made up when it is asked for, and
one that is still there gets the names that left it.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# For each old module, the module that now holds each of its names. None is the package itself.
_MOVED: dict[str, dict[str, str | None]] = {
    "errors": dict.fromkeys(("ConvergenceError", "InputError", "ReconciliationWarning")),
    "structure": {"Hierarchy": None},
    "distributions": {"Forecast": None},
    "pipeline.labelled": {"ForecastSet": "results.forecast_set"},
    "models.mint": dict.fromkeys(("OLS", "WLS", "MinT")),
    "models.bayes": {"Bayes": None},
    "models.glasso": {"BayesGlasso": None},
    "models.student_t": {"BayesT": None},
    "models.blend": {"Blend": None},
    "models.temporal": {"Temporal": None},
    "models.least_squares": {"LeastSquares": "models.least_squares.model"},
    "models.single_level": dict.fromkeys(("BottomUp", "MiddleOut", "TopDown")),
    "models.level_conditional": dict.fromkeys(("CCC", "LCC")),
    "models.two_step": {"TwoStep": None},
    "models.iterative": {"Iterative": None},
    "models.bootstrap": {"bootstrap": None},
}


class _Finder:
    """Finds and loads the modules of `_MOVED`, and leaves all others to Python."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "bayesreco" or old not in _MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:
            return ModuleSpec(name, _Loader(old, None))  # type: ignore[arg-type]
        spec.loader = _Loader(old, spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, old: str, inner: Any) -> None:
        self.old, self.inner = old, inner

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_find, self.old)
        if self.inner is not None:
            module.__loader__ = self.inner
            self.inner.exec_module(module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)


def _find(old: str, name: str) -> Any:
    if name not in _MOVED[old]:
        raise AttributeError(f"module 'bayesreco.{old}' has no attribute {name!r}")
    home = _MOVED[old][name]
    return getattr(import_module("bayesreco" if home is None else f"bayesreco.{home}"), name)


def install() -> None:
    """Let `import` find the old paths."""
    sys.meta_path.insert(0, _Finder())
