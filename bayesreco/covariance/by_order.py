"""A cross-temporal covariance with one cross-sectional matrix for each temporal order."""

from collections.abc import Sequence

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.covariance.block import Block
from bayesreco.covariance.covariance import Covariance


class ByOrder(Block):
    """Series are correlated within a temporal node, alike at every node of an order.

    Args:
        matrices: The covariance of the series at each order, coarsest first.
        counts: The number of nodes of each order in a cycle.
    """

    def __init__(self, matrices: Sequence[Covariance], counts: Sequence[int]) -> None:
        self.matrices, self.counts = tuple(matrices), tuple(counts)
        blocks = [each for each, count in zip(matrices, counts, strict=True) for _ in range(count)]
        nodes = np.arange(matrices[0].size * len(blocks)).reshape(-1, len(blocks)).T
        super().__init__(blocks, positions=list(nodes))

    def scaled(self, scale: Floats) -> Covariance:
        by_node = scale.reshape(-1, len(self.blocks)).T
        firsts = by_node[np.cumsum(self.counts) - self.counts]
        if not np.array_equal(np.repeat(firsts, self.counts, axis=0), by_node):
            return super().scaled(scale)
        matrices = [each.scaled(row) for each, row in zip(self.matrices, firsts, strict=True)]
        return ByOrder(matrices, self.counts)
