"""Posteriors with no closed form, sampled by PyMC, which is imported only when one is built.

At each horizon: `region` finds the coherent points that the constraints allow, `target` puts the
base forecasts' density on them, `approximation` fits a Gaussian to that, `graph` writes the PyMC
model in that Gaussian's terms, and `step_methods` samples it.
"""

from bayesreco.models.mcmc.model import PyMC

__all__ = ["PyMC"]
