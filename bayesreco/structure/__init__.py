"""Which series add up to which: the `C` of the update."""

from bayesreco.structure.structure import Structure

__all__ = ["Structure"]
