"""How `iterec` shows its convergence: a table, and plots."""

from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.models.composite.iterative import Run

PLOTS = {
    "mti": "Incoherence by iteration",
    "pat": "Incoherence step by step",
    "distf": "Distance from the previous iteration",
}


def print_gaps(cross_sectional: Floats, temporal: Floats) -> None:
    """Print both incoherences, a line per iteration."""
    print(f"{'iteration':>9} {'cross-sectional':>16} {'temporal':>12}")
    for count, (across, within) in enumerate(zip(cross_sectional, temporal, strict=True), 1):
        print(f"{count:>9} {across:>16.3e} {within:>12.3e}")


def draw(run: Run, tolerance: float, plot: str) -> Any:
    """Draw on the pyplot figure named "iterec", which each call reuses, and return it."""
    from matplotlib import pyplot, ticker

    kinds = list(PLOTS) if plot == "all" else [plot]
    figure = pyplot.figure("iterec", clear=True)
    figure.set_layout_engine("constrained")
    figure.set_size_inches(4.5 * len(kinds) + 1, 3.8)
    for kind, axes in zip(kinds, figure.subplots(1, len(kinds), squeeze=False)[0], strict=True):
        if kind == "distf":
            axes.plot(np.arange(len(run.moves)) + 1, run.moves, "o-", markersize=4)
        else:
            _incoherence(axes, run, stepwise=kind == "pat")
            axes.axhline(tolerance, color="0.4", linestyle=":", label="tolerance")
            axes.legend(frameon=False)
        # Logarithmic down to the tolerance, with room for the zeros that each step achieves.
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(tolerance)))
        axes.set(title=PLOTS[kind], xlabel="iteration", ylim=(0, 3 * axes.get_ylim()[1]))
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def _incoherence(axes: Any, run: Run, *, stepwise: bool) -> None:
    for label, step in (("cross-sectional", 0), ("temporal", 1)):
        step = step if run.start == "temporal" else 1 - step
        times, values = np.arange(len(run.gaps)) + 1.0, run.gaps[:, step]
        if stepwise:  # a step removes the incoherence of its own dimension
            times, values = (
                np.arange(1, run.gaps.size + 1) / 2,
                (run.gaps * np.eye(2)[step]).ravel(),
            )
        axes.plot(times, values, "o-", markersize=4, label=label)
