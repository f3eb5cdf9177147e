"""Predictive distributions on arrays."""

from bayesreco.distributions.distribution import Distribution
from bayesreco.distributions.draws import Draws
from bayesreco.distributions.gaussian import Gaussian

__all__ = ["Distribution", "Draws", "Gaussian"]
