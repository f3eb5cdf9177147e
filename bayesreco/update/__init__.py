"""The linear-Gaussian update, and the solvers that make it fast on each structure."""

from bayesreco.update.choice import SOLVERS, build_update, build_updates
from bayesreco.update.linear_map import LinearMap, SparseMap
from bayesreco.update.update import Update

__all__ = ["SOLVERS", "LinearMap", "SparseMap", "Update", "build_update", "build_updates"]
