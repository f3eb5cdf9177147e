"""The methods of a backtest, each with a label and its options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesreco.core.arguments import as_list
from bayesreco.core.arrays import is_frame
from bayesreco.core.errors import InputError, check_choice
from bayesreco.core.limits import MAX_DRAWS, check_count
from bayesreco.models.inputs import read_constraints
from bayesreco.models.model import Model
from bayesreco.models.registry import get_model
from bayesreco.pipeline.base_forecasts import Prepared
from bayesreco.pipeline.forecast import reconcile_prepared
from bayesreco.results import Forecast
from bayesreco.tables.align import bounds_by_label
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.update import SOLVERS

BASE = "base"


@dataclass(frozen=True, eq=False)
class Method:
    """A name or a model, and keyword arguments of `reconcile`."""

    model: str | Model
    options: dict[str, Any]

    def forecast(self, prepared: Prepared, seed: int) -> Forecast:
        """Reconcile one origin's base forecasts."""
        future = prepared.labels.timeline
        assert future is not None
        bounds = bounds_by_label(self.options["bounds"], prepared.hierarchy, future)
        return reconcile_prepared(
            prepared, self.model, seed=seed, **self.options | {"bounds": bounds}
        )

    def check(self, structure: Hierarchy, rows: int) -> None:
        """Refuse what can be refused without base forecasts."""
        options = self.options
        check_choice("solver", options["solver"], SOLVERS)
        check_choice("duplicates", options["duplicates"], ("once", "both"))
        if options["draws"] is not None:
            check_count("draws", options["draws"], MAX_DRAWS)
        if self.model != "auto":
            get_model(self.model).uses(structure, True)
        bounds = options["bounds"]
        if isinstance(bounds, tuple | list):  # a frame is read at each origin, for its periods
            bounds = [None if is_frame(side) else side for side in bounds]
        nonnegative, fixed, settings = (options[n] for n in ("nonnegative", "fixed", "settings"))
        read_constraints(structure, rows, nonnegative, bounds, fixed, settings)


def usual_methods(structure: Hierarchy, *, residuals: bool, sd: bool) -> list[str]:
    """Return a few methods, from the simplest up, that need no more than there is."""
    methods = ["bottom_up", "ols", "wls_struct"] if structure.natural_bottom else ["ols"]
    return (
        methods + ["wlsv" if structure.orders else "mint_shrink"] * residuals + ["bayes_diag"] * sd
    )


def read_methods(
    methods: Any, shared: dict[str, Any], structure: Hierarchy, rows: int
) -> dict[str, Method]:
    """Read a list of methods or a dict by label. A method's own options replace `shared` ones."""
    if isinstance(methods, Mapping):
        entries = [(str(label), entry) for label, entry in methods.items()]
    else:
        entries = [(_label(entry), entry) for entry in as_list(methods)]
    chosen: dict[str, Method] = {}
    for label, entry in entries:
        if label == entry == BASE:
            continue
        if label in chosen or label == BASE:
            raise InputError(
                f"Two methods are called {label!r}. Give each its own label, as in "
                "methods={'first': ..., 'second': ...}."
            )
        try:
            chosen[label] = _read_entry(label, entry, shared)
            chosen[label].check(structure, rows)
        except InputError as error:
            raise InputError(f"In methods, {label!r}: {error}") from None
    return chosen


def _label(entry: Any) -> str:
    if isinstance(entry, Mapping):
        raise InputError(
            "A method with options needs a label, as in "
            "methods={'ols_nn': {'method': 'ols', 'nonnegative': True}}."
        )
    return entry if isinstance(entry, str) else get_model(entry).name


def _read_entry(label: str, entry: Any, shared: dict[str, Any]) -> Method:
    if not isinstance(entry, Mapping):
        return Method(entry, shared)
    for name in entry:
        check_choice("an option", name, ("method", *shared))
    options = {**shared, **entry}
    return Method(options.pop("method", label), options)
