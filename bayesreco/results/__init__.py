"""What users get back: a distribution with labels, and the tables that are made of it."""

from bayesreco.results.diagnostics import Diagnostics
from bayesreco.results.forecast import Forecast

__all__ = ["Diagnostics", "Forecast"]
