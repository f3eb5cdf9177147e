"""Cross-temporal reconciliation of the tourism data, beside one dense Cholesky factorisation.

The 525 distinct series have 28 temporal nodes each, and 18 years of residuals. The factorisation
has the order of the bottom series, 304 x 12. Run with `python -m benchmarks.cross_temporal`.
"""

import numpy as np
from scipy import linalg, sparse

import bayesreco as br
from bayesreco.models.reconciler import Training
from bayesreco.structure.cycles import join_orders, of_order, to_cycles
from benchmarks.harness import gigabytes, measure, seconds, table, times

TARGETS = ("wlsv", "bdshr", "shr")
OTHERS = ("acov", "Sshr", "temporal_first")
MOST_TIMES, MOST_BYTES = 3, 10**9


def tourism():
    """Return the aggregation matrix, and a year's forecasts and residuals by smoothing."""
    data, year = br.datasets.tourism(), br.Hierarchy.temporal(12)
    repeated = np.isin(np.arange(len(data.hierarchy)), data.hierarchy.twins[0])
    cycles = to_cycles(data.history().values[:, ~repeated], year)
    forecasts, errors, rng = [], [], np.random.default_rng(0)
    for order in year.orders:
        years = of_order(cycles, year, order).reshape(len(cycles), 12 // order, -1)
        level, misses = years[0], []
        gain = rng.uniform(0.2, 0.6, years.shape[2])  # one for all would already be coherent
        for values in years[1:]:
            misses.append(values - level)
            level = level + gain * (misses[-1] + misses[-1].mean(axis=0)) / 2
        forecasts.append(level)
        errors.append(np.vstack(misses))
    return data.hierarchy.without(repeated).matrix, join_orders(forecasts), join_orders(errors)


def cholesky(order):
    matrix = np.full((order, order), 0.5, order="F") + np.eye(order, order="F")
    return lambda: linalg.cholesky(matrix, lower=True, check_finite=False)[-1, -1]


def reconciliation(method, with_sd, matrix, base, residuals):
    def work():
        both = br.Hierarchy.from_matrix(matrix).cross(br.Hierarchy.temporal(12))
        result = br.reconcile(base, both, method, residuals=residuals)
        return result.sd if with_sd else result.point

    return work


def optimality_gap(method, point, matrix, base, residuals):
    """Check the normal equations `S' W⁻¹ (ŷ - ỹ) = 0` for the timed result."""
    series, year = br.Hierarchy.from_matrix(matrix), br.Hierarchy.temporal(12)
    covariance = br.Temporal(method).estimate(Training(series.cross(year), residuals)).one_step
    summing = sparse.kron(series.summing_matrix(), year.summing_matrix(), format="csr")
    gradient = covariance.solve(base - point)
    return np.abs(gradient @ summing).max() / (np.abs(gradient) @ summing).max()


def main():
    problem = tourism()
    yardstick = measure(cholesky, 12 * problem[0].shape[1], budget=2).seconds
    print(f"One Cholesky factorisation of order 3,648: {seconds(yardstick)}")
    row = table("Method", "Point", "Cholesky times", "With sd", "Peak memory", "Optimality gap")
    missed = []
    for method in TARGETS + OTHERS:
        point, spread = (measure(reconciliation, method, sd, *problem, budget=1) for sd in (0, 1))
        gap = optimality_gap(method, point.answer, *problem) if method in TARGETS else 0
        ratio, peak = point.seconds / yardstick, max(point.peak, spread.peak)
        cells = seconds(point.seconds), times(ratio), seconds(spread.seconds), gigabytes(peak)
        row(method, *cells, f"{gap:.0e}" if gap else "")
        if method in TARGETS and (gap > 1e-8 or ratio > MOST_TIMES or peak > MOST_BYTES):
            missed.append(method)
    if missed:
        raise SystemExit(f"Missed the target or the optimum: {', '.join(missed)}")


if __name__ == "__main__":
    main()
