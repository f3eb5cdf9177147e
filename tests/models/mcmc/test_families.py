import numpy as np
import pymc as pm
import pytest
from pytensor.compile.mode import Mode
from scipy import stats

import bayesreco as br
from bayesreco.models.marginals.read import read_entry
from bayesreco.models.mcmc.families import add_densities

DRAWS = np.random.default_rng(0).normal(4, 1, 50)
KERNELS = stats.gaussian_kde(DRAWS, br.Sample(DRAWS).bandwidth / DRAWS.std(ddof=1))


@pytest.mark.parametrize(
    "forecast",
    [
        stats.t(3, 4, 2),
        stats.lognorm(0.7, 1, 3),
        stats.gamma(0.5, 1, 2),
        stats.expon(1, 2),
        stats.weibull_min(1.5, 1, 2),
        stats.logistic(4, 2),
        stats.laplace(4, 2),
        stats.truncnorm(-1, 3, 2, 2),
        stats.uniform(1, 9),
        stats.poisson(3, 1),
        stats.nbinom(2.5, 0.4, 1),
        stats.geom(0.3),
        stats.binom(5, 0.3),
        br.Sample(DRAWS),
    ],
)
def test_log_densities_match_scipy_up_to_a_constant(forecast):
    is_sample, values = isinstance(forecast, br.Sample), np.array([2.0, 3, 5])
    logs = KERNELS.logpdf if is_sample else getattr(forecast, "logpmf", None) or forecast.logpdf
    with pm.Model() as model:
        y = pm.Data("y", np.zeros(2))
        add_densities(y, dict.fromkeys([0, 1], read_entry(forecast)))
    found = []
    for value in values:
        y.set_value(np.array([4, value]))
        found.append(model.potentials[0].eval(mode=Mode("py", None)))
    # A kernel density is binned to a sixteenth of its bandwidth.
    np.testing.assert_allclose(
        np.diff(found), np.diff(logs(values)), atol=0.03 if is_sample else 1e-9
    )
