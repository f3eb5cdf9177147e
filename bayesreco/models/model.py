"""What a reconciler must give, and what it gets. Checks and labels are `Fitted`'s job."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesreco.core.arrays import Bools, Ints
from bayesreco.models.reconciler import Marginals, Reconciler, Training
from bayesreco.structure import Structure
from bayesreco.tables.hierarchy import Hierarchy

if TYPE_CHECKING:
    from bayesreco.models.fitted import Fitted


class Model(ABC):
    """A reconciliation method and its options."""

    # Whether the method weighs each forecast as evidence, so that a repeat would count twice.
    pools_evidence: ClassVar[bool] = True

    @property
    @abstractmethod
    def name(self) -> str:
        """The name in diagnostics and tables."""

    def fit(
        self,
        hierarchy: Hierarchy,
        *,
        residuals: Any = None,
        history: Any = None,
        solver: str = "auto",
        duplicates: str = "once",
    ) -> "Fitted":
        """Estimate and factorise once, to predict many times. See `reconcile` for the arguments."""
        from bayesreco.models.fitted import Fitted

        return Fitted(self, hierarchy, residuals, history, solver, duplicates).warm_up()

    @abstractmethod
    def prepare(self, training: Training) -> Reconciler:
        """Fit to checked arrays."""

    def uses(self, hierarchy: Structure, has_history: bool) -> Ints | None:
        """Return the series whose base forecasts are needed, if not all are."""
        return None

    def residual_series(self, hierarchy: Structure) -> Ints | None:
        """Return the series whose residuals may be given alone, if not those that it `uses`."""
        return None

    def same_errors(self, hierarchy: Structure, first: Ints, second: Ints) -> Bools:
        """Tell for each pair of series whether the model's own options treat them alike."""
        return np.ones(len(first), dtype=bool)

    def read_marginals(self, base: Any, hierarchy: Structure) -> Marginals | None:
        """Read `base` as distributions, or return None to have it read as numbers."""
        return None
