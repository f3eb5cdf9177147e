"""The downward pass. Given a node's value, its parts depend on nothing else.

They split it as `P(x | t) = left(x) right(t - x) / total(t)`. So a root's distribution, however it
was found, gives exact marginals, covariances and draws for all that lies under it.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesreco.core.arrays import Floats, Ints, batches
from bayesreco.models.conditioning import kernels
from bayesreco.models.conditioning.table import Table
from bayesreco.models.conditioning.upward import Node

# A posterior's tails matter to nothing further once they are this many nats under its peak.
_DEPTH = 60.0
# Smaller probabilities than this add nothing to a covariance, and underflow is slow.
_FLOOR = -300.0


def posteriors(root: Node, posterior: Table) -> Iterator[tuple[Node, Table]]:
    """Yield every node with its posterior, parents first, from the root's."""
    stack = [(root, posterior)]
    while stack:
        node, table = stack.pop()
        table = table.trimmed(_DEPTH)[0]
        yield node, table
        if node.total is not None:
            outside = _ratio(table, node.total)
            for part, other in (node.parts, node.parts[::-1]):
                own = part.message
                rest = outside.plus(other.message.negated()).window(own.start, len(own.logs))
                stack.append((part, Table(own.start, own.logs + rest)))
        elif node.parts:
            own = node.parts[0].message
            logs = table.window(node.message.start, len(node.message.logs))[:: node.factor]
            stack.append((node.parts[0], Table(own.start, logs)))


def _ratio(table: Table, total: Table) -> Table:
    """Divide a node's posterior by its parts' convolution, taking 0 / 0 for 0."""
    below = total.window(table.start, len(table.logs))
    return Table(table.start, table.logs - np.where(below > -np.inf, below, 0))


def split(root: Node, totals: Floats, out: Floats, rng: np.random.Generator) -> None:
    """Draw every series under a root given its values, into their rows of `out`.

    A node's values wait in the row of its `home`, so nothing else of that size is needed.
    """
    uniforms = np.empty(len(totals))
    out[root.home] = totals
    stack = [root]
    while stack:
        node = stack.pop()
        values = out[node.home]
        for series in node.series:
            if series != node.home:
                out[series] = values
        if node.total is not None:
            left, right = (part.message for part in node.parts)
            tables = left.logs, right.logs, (left.start, right.start)
            kernels.split(values, *tables, rng.random(out=uniforms), out[node.parts[0].home])
        elif node.parts:
            values //= node.factor
        stack += node.parts


def covariance(
    root: Node, posterior: Table, bottom: Ints, out: Floats
) -> tuple[Ints, Table, Floats]:
    """Write the covariances of a root's bottom series into `out`, in the order of `bottom`.

    Two series are independent given the two parts that hold them, so only their expected
    deviations given each node's value need pass up. Those of the root are returned: the series'
    places, the root's posterior, and an array of series by its values.
    """
    done: dict[Node, tuple[Ints, Table, Floats]] = {}
    for node, table in reversed(list(posteriors(root, posterior))):
        if node.total is not None:
            left, right = (done.pop(part) for part in node.parts)
            cross, expected = _join(node, table, left[1:], right[1:])
            out[np.ix_(left[0], right[0])], out[np.ix_(right[0], left[0])] = cross, cross.T
            places = np.r_[left[0], right[0]]
        elif node.parts:
            places, own, expected = done.pop(node.parts[0])
            expected = expected.take(table.values // node.factor - own.start, axis=1, mode="clip")
        else:
            atoms, places = table.atoms(), bottom.searchsorted([node.home])
            out[places, places] = atoms.variance()
            expected = (atoms.values - atoms.mean())[None]
        done[node] = places, table, expected
    return done[root]


def _join(
    node: Node, table: Table, left: tuple[Table, Floats], right: tuple[Table, Floats]
) -> tuple[Floats, Floats]:
    """Return the covariances across two parts, and the expected deviations given their sum."""
    assert node.total is not None
    own, other = (part.message for part in node.parts)
    inverse = _ratio(Table(table.start, np.zeros(len(table.logs))), node.total)
    xs, ys = left[0], right[0]
    # The joint probabilities of the parts, whose last factor is constant along each antidiagonal.
    outside = _ratio(table, node.total).window(xs.start + ys.start, len(xs.logs) + len(ys.logs) - 1)
    joint = _apply(
        left[1], _on(own, xs), sliding_window_view(outside, len(ys.logs)), _on(other, ys)
    )
    sides = []
    for (span, expected), part, rest in ((left, own, other), (right, other, own)):
        least = table.start - span.start - len(span.logs) + 1
        logs = rest.window(least, len(span.logs) + len(table.logs) - 1)
        remainders = sliding_window_view(logs, len(table.logs))[::-1]
        sides.append(_apply(expected, _on(part, span), remainders, inverse.logs))
    return joint @ right[1].T, np.vstack(sides)


def _on(table: Table, span: Table) -> Floats:
    return table.window(span.start, len(span.logs))


def _apply(expected: Floats, by_row: Floats, logs: Floats, by_column: Floats) -> Floats:
    """Return `expected @ exp(by_row + logs + by_column)`, a few rows at a time."""
    out = np.zeros((len(expected), len(by_column)))
    for rows in batches(*logs.shape):
        terms = logs[rows] + by_row[rows, None]
        terms += by_column
        np.maximum(terms, _FLOOR, out=terms)
        out += expected[:, rows] @ np.exp(terms, out=terms)
    return out
