"""The upward pass on trees of counts: convolve the children, then weigh by the parent's forecast.

Tails are cut `depth` nats under each table's peak, and each node bounds the mass lost below it as
a share `e` of the mass kept. A sum has `1 + e = (1 + e₁)(1 + e₂)`. A forecast divides `e` by the
mean of its density over that density's peak, since all that was lost might lie at the peak. So an
upper forecast far in the tail inflates the bound, and the pass is run again with deeper tables.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from bayesreco.core.errors import InputError
from bayesreco.models.conditioning.evidence import Evidence
from bayesreco.models.conditioning.plan import Plan, Sum
from bayesreco.models.conditioning.table import MAX_PRODUCTS, Table, TooWideError, check_length
from bayesreco.models.marginals import PMF, Marginal

TOLERANCE = 1e-14
_FIRST_DEPTH = 50.0
Result = TypeVar("Result")


class _TooShallowError(Exception):
    """Nothing that was tabulated meets a forecast, but something that was cut off might."""


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """A bottom series, the sum of two parts, or `factor` times one part.

    Attributes:
        message: The node's distribution, given the forecasts at and under it.
        log_mass: The log of the sum that normalised it.
        log_error: The log of the bound `e`.
        reach: The least and greatest value, had nothing been cut.
        home: One bottom series under it; for a sum, the same as its second part's.
        series: The series that equal this node.
        total: For a sum, the convolution of its parts' messages.
    """

    message: Table
    log_mass: float
    log_error: float
    reach: tuple[float, float]
    home: int
    series: tuple[int, ...] = ()
    parts: tuple["Node", ...] = ()
    total: Table | None = None
    factor: int = 1


def deepen(
    evidence: Evidence, plan: Plan, finish: Callable[[dict[int, Node]], tuple[Result, float]]
) -> tuple[Result, float]:
    """Build the trees ever deeper, until the truncation error is under the tolerance.

    `finish` takes the roots by series, and returns a result and the log of the factor by which it
    inflates their error. This returns that result and the error.
    """
    depth = _FIRST_DEPTH + math.log(len(plan.counts) + 1)
    while True:
        try:
            roots = _grow(evidence, plan, depth)
        except _TooShallowError:
            depth *= 4
            continue
        result, log_error = finish(roots)
        lost = -math.inf
        for root in roots.values():
            lost = _either(lost, root.log_error)
        excess = log_error + lost - math.log(TOLERANCE)
        if excess <= 0:
            return result, math.exp(log_error + lost)
        depth = min(4 * depth, depth + excess + 10)


def _grow(evidence: Evidence, plan: Plan, depth: float) -> dict[int, Node]:
    roots = {series: _leaf(evidence, series, depth) for series in plan.counts}
    for each in plan.exact:
        node = _add_up(each, [roots.pop(child) for child in each.children], depth)
        node = replace(node, series=(*node.series, each.series))
        informed = evidence.informs(each.series)
        roots[each.series] = _weigh(node, evidence, each.series, depth) if informed else node
    return roots


def _either(first: float, second: float) -> float:
    """Join two log errors."""
    top = max(first, second, first + second)
    if top == -math.inf:
        return top
    terms = math.exp(first - top) + math.exp(second - top) + math.exp(first + second - top)
    return top + math.log(terms)


def _whole_range(
    evidence: Evidence, series: int, *spans: tuple[float, float]
) -> tuple[float, float]:
    """Return the ends of the whole numbers within a series' limits and within every span."""
    low = float(np.ceil(max(evidence.lower[series], *(span[0] for span in spans))))
    high = float(np.floor(min(evidence.upper[series], *(span[1] for span in spans))))
    if low > high:
        raise _impossible(evidence, series)
    return low, high


def _impossible(evidence: Evidence, series: int) -> InputError:
    return InputError(
        f"No value of {evidence.hierarchy.names[series]!r} is possible under its own forecast, "
        "those of its parts, and any bounds or fixed values. Widen one of them. A PMF or a sample "
        "of whole numbers rules out every value that it does not hold."
    )


def _leaf(evidence: Evidence, series: int, depth: float) -> Node:
    marginal = evidence.marginals[series]
    assert marginal is not None
    reach = _whole_range(evidence, series, marginal.support)
    table, beyond = _tabulate(marginal, *reach, depth)
    if table.logs.max() == -np.inf:
        raise _impossible(evidence, series)
    message, kept, lost = table.trimmed(depth)
    return Node(message, kept, _either(lost, beyond - kept), reach, series, (series,))


def _tabulate(marginal: Marginal, low: float, high: float, depth: float) -> tuple[Table, float]:
    """Return a table that goes `depth` nats down each tail, and the log of the mass beyond it."""
    if isinstance(marginal, PMF):
        held = marginal.probabilities[int(low) - marginal.start : int(high) - marginal.start + 1]
        with np.errstate(divide="ignore"):
            return Table(int(low), np.log(held)), -math.inf
    centre = min(max(round(marginal.mean), low), high)
    radius = math.ceil(math.sqrt(2 * depth) * marginal.sd + 32)
    while True:
        first, last = max(centre - radius, low), min(centre + radius, high)
        check_length(last - first)
        with np.errstate(divide="ignore"):
            logs = marginal.logpdf(np.arange(first, last + 1))
        edge = max(logs[0] if first > low else -np.inf, logs[-1] if last < high else -np.inf)
        if edge <= logs.max() - depth:
            # This covers any tail that falls at least as fast as the inverse square.
            return Table(int(first), logs), edge + math.log(2 * len(logs))
        radius *= 2


def _add_up(each: Sum, children: list[Node], depth: float) -> Node:
    """Add the two narrowest first, which keeps both convolution and sampling cheap."""
    nodes = map(_multiply, children, map(int, each.weights))
    heap = [(len(node.message.logs), order, node) for order, node in enumerate(nodes)]
    heapq.heapify(heap)
    while len(heap) > 1:
        (width, _, left), (other, order, right) = heapq.heappop(heap), heapq.heappop(heap)
        if width * other > MAX_PRODUCTS:
            raise TooWideError
        total = left.message.plus(right.message)
        message, kept, lost = total.trimmed(depth)
        node = Node(
            message,
            left.log_mass + right.log_mass + kept,
            _either(_either(left.log_error, right.log_error), lost),
            (left.reach[0] + right.reach[0], left.reach[1] + right.reach[1]),
            right.home,
            parts=(left, right),
            total=total,
        )
        heapq.heappush(heap, (len(message.logs), order, node))
    return heap[0][2]


def _multiply(node: Node, factor: int) -> Node:
    if factor == 1:
        return node
    low, high = sorted(factor * end for end in node.reach)
    message = node.message.times(factor)
    return replace(
        node,
        message=message,
        reach=(low, high),
        series=(),
        parts=(node,),
        total=None,
        factor=factor,
    )


def _weigh(node: Node, evidence: Evidence, series: int, depth: float) -> Node:
    """Multiply a node's message by its series' own factor."""
    marginal, values = evidence.marginals[series], node.message.values.astype(float)
    reach = _whole_range(evidence, series, node.reach, marginal.support if marginal else node.reach)
    probes = np.empty(0) if marginal is None else _likely_values(marginal, *reach)
    factor = evidence.log_factor(series, np.concatenate([values, probes]))
    logs = node.message.logs + factor[: len(values)]
    if logs.max() == -np.inf:
        raise _impossible(evidence, series) if node.log_error == -np.inf else _TooShallowError
    message, kept, lost = Table(node.message.start, logs).trimmed(depth)
    log_error = _either(node.log_error + factor.max() - kept, lost)
    return replace(
        node, message=message, log_mass=node.log_mass + kept, log_error=log_error, reach=reach
    )


def _likely_values(marginal: Marginal, low: float, high: float) -> np.ndarray:
    """Return whole numbers among which a density has its peak, inside the table or not."""
    if isinstance(marginal, PMF):
        return marginal.values
    around = marginal.mean + marginal.sd * np.linspace(-4, 4, 129)
    return np.clip(np.concatenate([np.floor(around), np.ceil(around)]), low, high)
