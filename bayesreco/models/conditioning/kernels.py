"""Compiled loops on log probabilities. Plain loops compile far sooner than array expressions."""

import math

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.compiled import compiled

# Two numbers within this many nats of 1 have a product that float64 holds to full precision.
_RUN_RANGE = 340.0
_BLOCK_VALUES = 2**20
_CELLS = 128  # a power of two, so that a uniform's cell is found without rounding
_UNDERFLOW = 1e-250  # a sum of products below this may have lost terms


@compiled
def _peak(logs: Floats) -> float:
    top = -math.inf
    for log in logs:
        top = log if log > top else top
    return top


@compiled
def _exp(logs: Floats, scale: float, out: Floats) -> float:
    """Write `exp(logs - scale)`, and return its sum."""
    total = 0.0
    for k in range(len(logs)):
        out[k] = math.exp(logs[k] - scale) if logs[k] > -math.inf else 0.0
        total += out[k]
    return total


@compiled
def _log_sum(logs: Floats) -> float:
    top = _peak(logs)
    return top if top == -math.inf else top + math.log(_exp(logs, top, np.empty(len(logs))))


@compiled
def _log_add(first: float, second: float) -> float:
    high, low = (first, second) if first > second else (second, first)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


@compiled
def trim(logs: Floats, depth: float) -> tuple[int, int, float, float]:
    """Find the span within `depth` nats of the peak, and the log mass inside and outside it."""
    floor, first, stop = _peak(logs) - depth, 0, len(logs)
    while logs[first] < floor:
        first += 1
    while logs[stop - 1] < floor:
        stop -= 1
    outside = _log_add(_log_sum(logs[:first]), _log_sum(logs[stop:]))
    return first, stop, _log_sum(logs[first:stop]), outside


@compiled
def _runs(logs: Floats) -> tuple[Ints, Floats, Floats]:
    """Cut into runs of like size. Returns their edges, log scales, and the scaled values."""
    edges, scales = np.empty(len(logs) + 1, np.int64), np.empty(len(logs))
    values, count, stop = np.empty(len(logs)), 0, 0
    while stop < len(logs):
        edges[count], low, high = stop, math.inf, -math.inf
        while stop < len(logs):
            log = logs[stop]
            if log > -math.inf:
                if log > low + _RUN_RANGE or log < high - _RUN_RANGE:
                    break
                low, high = log if log < low else low, log if log > high else high
            stop += 1
        _exp(logs[edges[count] : stop], high, values[edges[count] : stop])
        scales[count] = high
        count += 1
    edges[count] = stop
    return edges, scales[:count], values


@compiled
def _convolve(short: Floats, long: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = 0.0
    for i in range(len(short)):
        weight, window = short[i], out[i : i + len(long)]
        if weight != 0:
            for j in range(len(long)):
                window[j] += weight * long[j]


@compiled
def log_convolve(short: Floats, long: Floats, out: Floats) -> None:
    """Convolve in logs, keeping every entry's relative precision however small it is.

    An FFT would lose all that lies under 1e-16 of the peak, and plain sums all under 1e-308. So
    each pair of runs is convolved by plain sums on its own scale, and added in logs to `out`.
    """
    edges_a, scales_a, a = _runs(short)
    edges_b, scales_b, b = _runs(long)
    buffer = np.empty(len(out))
    for i in range(len(scales_a)):
        for j in range(len(scales_b)):
            run_a, run_b = a[edges_a[i] : edges_a[i + 1]], b[edges_b[j] : edges_b[j + 1]]
            sums = buffer[: len(run_a) + len(run_b) - 1]
            _convolve(run_a, run_b, sums)
            scale, target = scales_a[i] + scales_b[j], out[edges_a[i] + edges_b[j] :]
            for k in range(len(sums)):
                if sums[k] > 0 and target[k] < scale + 60:  # else it is lost in the rounding
                    target[k] = _log_add(target[k], scale + math.log(sums[k]))


@compiled
def _conditional(total: int, left: Floats, right: Floats, a: Floats, b: Floats, out: Floats) -> int:
    """Write the left part's CDF given a total, and return its first value. `a = exp(left)`."""
    low = total - len(b) + 1 if total >= len(b) else 0
    length, mass = (total + 1 if total < len(a) else len(a)) - low, 0.0
    for k in range(length):
        mass += a[np.uint64(low + k)] * b[np.uint64(total - low - k)]
        out[k] = mass
    if mass < _UNDERFLOW:  # far in the tail, where the products underflow
        for k in range(length):
            out[k] = left[low + k] + right[total - low - k]
        _exp(out[:length], _peak(out[:length]), out)
        for k in range(1, length):
            out[k] += out[k - 1]
        mass = out[length - 1]
    for k in range(length):
        out[k] /= mass
    return low


@compiled
def _guide(cdf: Floats, out: Ints) -> None:
    """Write where to start looking for a uniform in each of some equal cells."""
    k = 0
    for cell in range(len(out)):
        while cdf[k] <= cell / len(out):
            k += 1
        out[cell] = k


@compiled
def _invert(
    totals: Floats,
    least: int,
    cdfs: Floats,
    guides: Ints,
    lows: Ints,
    uniforms: Floats,
    out: Floats,
) -> None:
    """Invert the CDF of each draw whose total has one here."""
    for at in range(len(totals)):
        row = np.uint64(np.int64(totals[at]) - least)
        if row < np.uint64(len(cdfs)):
            k = np.uint64(guides[row, np.uint64(np.int64(uniforms[at] * guides.shape[1]))])
            while cdfs[row, k] <= uniforms[at]:
                k += np.uint64(1)
            out[at] = lows[row] + np.int64(k)


@compiled
def split(
    totals: Floats,
    left: Floats,
    right: Floats,
    starts: tuple[int, int],
    uniforms: Floats,
    out: Floats,
) -> None:
    """Draw each left part into `out`, and leave the right part in `totals`.

    `left` and `right` are the parts' log probabilities, from the values `starts`. Draws with one
    total share a CDF, and the CDFs are made a block of totals at a time.
    """
    a, b = np.empty(len(left)), np.empty(len(right))
    _exp(left, 0.0, a)
    _exp(right, 0.0, b)
    least, size = starts[0] + starts[1], len(a) + len(b) - 1
    occurs = np.zeros(size, np.bool_)
    for value in totals:
        occurs[np.uint64(np.int64(value) - least)] = True
    rows = _BLOCK_VALUES // (len(a) + _CELLS) + 1
    rows = size if size < rows else rows
    cdfs, guides = np.empty((rows, len(a))), np.empty((rows, _CELLS), np.int32)
    lows, first = np.empty(rows, np.int64), 0
    while first < size:
        if not occurs[first]:
            first += 1
            continue
        for row in range(rows):
            if first + row < size and occurs[first + row]:
                lows[row] = starts[0] + _conditional(first + row, left, right, a, b, cdfs[row])
                _guide(cdfs[row], guides[row])
        _invert(totals, least + first, cdfs, guides, lows, uniforms, out)
        first += rows
    for at in range(len(totals)):
        totals[at] -= out[at]
