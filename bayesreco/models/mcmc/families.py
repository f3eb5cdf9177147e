"""The base distributions that PyMC can take, and their log densities as PyTensor graphs.

Series of one family share a graph, so its size does not grow with the hierarchy. Counts of other
families, and draws, go through a table of their log density.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.models.marginals import Marginal, Parametric, Sample

IMPOSSIBLE = -1e30  # minus infinity would turn interpolation into NaN
_KERNEL_REACH = 8  # bandwidths past the last draw, where a kernel is 1e-14 of its peak
_MAX_TABLE = 1_000_000
_TINY = 1e-300

# From PyMC and SciPy's shape parameters to the distribution at location 0 and scale 1.
_STANDARD: dict[str, Callable[..., Any]] = {
    "t": lambda pm, df: pm.StudentT.dist(nu=df),
    "lognorm": lambda pm, s: pm.LogNormal.dist(sigma=s),
    "gamma": lambda pm, a: pm.Gamma.dist(alpha=a, beta=1),
    "expon": lambda pm: pm.Exponential.dist(1),
    "weibull_min": lambda pm, c: pm.Weibull.dist(alpha=c, beta=1),
    "logistic": lambda pm: pm.Logistic.dist(),
    "laplace": lambda pm: pm.Laplace.dist(0, 1),
    "truncnorm": lambda pm, a, b: pm.Normal.dist(),  # its range joins the bounds
    "uniform": lambda pm: pm.Flat.dist(),
    "poisson": lambda pm, mu: pm.Poisson.dist(mu),
    "nbinom": lambda pm, n, p: pm.NegativeBinomial.dist(n=n, p=p),
}
_POSITIVE = ("lognorm", "gamma", "expon", "weibull_min")


def family_of(marginal: Marginal) -> str:
    """Return the SciPy name of a family that PyMC has, or `"table"`."""
    if isinstance(marginal, Parametric) and marginal.family in _STANDARD:
        return marginal.family
    if marginal.discrete or isinstance(marginal, Sample):
        return "table"
    raise InputError(
        f"pymc has no density for {marginal}. It takes any count, 'norm' and "
        f"{first_few(list(_STANDARD)[:-2], 20)}. Pass br.Sample(draws), or use 'conditioning'."
    )


def support_of(marginal: Marginal) -> tuple[float, float]:
    """Return the least and greatest values; for a table, those of the table."""
    if family_of(marginal) != "table":
        return marginal.support
    if isinstance(marginal, Sample):
        reach = _KERNEL_REACH * marginal.bandwidth
        return marginal.draws[0] - reach, marginal.draws[-1] + reach
    reach = 8 * marginal.sd + 8
    while True:
        ends = np.rint(np.clip(marginal.mean + np.array([-reach, reach]), *marginal.support))
        if ends[1] - ends[0] > _MAX_TABLE:
            raise InputError(
                f"{marginal} spreads over more than {_MAX_TABLE:,} values, too many for pymc to "
                "tabulate. Give that series a continuous distribution or a negative binomial."
            )
        negligible = isinstance(marginal, Parametric) & (marginal.logpdf(ends) < -700)
        if (negligible | (ends == marginal.support)).all():
            return ends[0], ends[1]
        reach *= 2


def add_densities(y: Any, marginals: Mapping[int, Marginal]) -> None:
    """Add a potential for each family to the PyMC model in context."""
    import pymc as pm

    members: dict[str, list[int]] = {}
    for position, marginal in marginals.items():
        members.setdefault(family_of(marginal), []).append(position)
    for family, at in sorted(members.items()):
        values, own = y[pm.Data(f"{family}_series", np.array(at))], [marginals[i] for i in at]
        logs = _tabulated(values, own) if family == "table" else _named(family, values, own)
        pm.Potential(f"{family}_forecasts", logs.sum())


def _named(family: str, values: Any, marginals: list[Any]) -> Any:
    import pymc as pm

    parameters = {
        name: pm.Data(f"{family}_{name}", np.array([m.parameters[name] for m in marginals]))
        for name in marginals[0].parameters
    }
    standard = (values - parameters.pop("loc")) / parameters.pop("scale", 1)
    if family in _POSITIVE:  # the bounds keep out the rest; this keeps rounding from doing harm
        standard = pm.math.maximum(standard, _TINY)
    return pm.logp(_STANDARD[family](pm, **parameters), standard)


def _tabulated(values: Any, marginals: list[Marginal]) -> Any:
    import pymc as pm
    import pytensor.tensor as pt

    grids = [_grid(marginal) for marginal in marginals]
    logs = [
        np.maximum(m.logpdf(grid), IMPOSSIBLE) for m, grid in zip(marginals, grids, strict=True)
    ]
    lengths: Ints = np.array([len(grid) for grid in grids])
    start = pm.Data("table_start", np.array([grid[0] for grid in grids]))
    spacing = pm.Data("table_spacing", np.array([grid[1] - grid[0] for grid in grids]))
    place = pt.clip((values - start) / spacing, 0, pm.Data("table_last", lengths - 2.0))
    node = place.astype("int64")
    table = pm.Data("table_logs", np.concatenate(logs))
    at, share = node + pm.Data("table_first", np.cumsum(lengths) - lengths), place - node
    return (1 - share) * table[at] + share * table[at + 1]


def _grid(marginal: Marginal) -> Floats:
    """Return evenly spaced nodes over the support, and one more to interpolate toward."""
    least, most = support_of(marginal)
    if marginal.discrete:
        return np.arange(least, most + 2)
    assert isinstance(marginal, Sample)
    count = int(min(16 * (most - least) / marginal.bandwidth, _MAX_TABLE))
    return least + (most - least) / count * np.arange(count + 2)
