"""Wickramasuriya, Turlach and Hyndman, tables 2 to 4 and 6: the non-negative solvers' speed."""

import bayesreco as br
from benchmarks import problems
from case_studies import published, tourism_logs
from case_studies.nonnegative_tourism import CASES, METHODS
from case_studies.study import Study, beside
from case_studies.timing import difference, machine, timed

STARTS = {"base": "the base forecasts", "unconstrained": "the unconstrained forecasts"}


def solve(base, hierarchy, method, **options):
    """Return the point forecast and the diagnostics, having checked that no other solver ran."""
    fc = br.reconcile(base, hierarchy, method, duplicates="both", **options)
    if fc.diagnostics.get("fallbacks") and options.get("nonnegative"):
        raise RuntimeError(f"{options['nonnegative']} cannot be timed: {fc.diagnostics.fallbacks}")
    return fc.point, fc.diagnostics


def size_row(depth, problem):
    hierarchy = problem.hierarchy
    free, _ = solve(problem.base, hierarchy, "wls_struct")
    counts = (free[:, hierarchy.bottom] < 0).sum(axis=1)
    series, bottom, fewest, most = published.NEGATIVES[str(depth)]
    return {
        "K": depth,
        "Series": beside(len(hierarchy), series, ","),
        "Bottom": beside(len(hierarchy.bottom), bottom, ","),
        "Negative at a horizon": f"{counts.min():,} to {counts.max():,} ({fewest} to {most})",
    }


def solver_rows(depth, problem):
    """Return a row for each start, with the solvers that the paper ran at this depth."""
    given, bottom = (problem.base, problem.hierarchy, "wls_struct"), problem.hierarchy.bottom
    exact, _ = solve(*given, nonnegative="bpv")
    rows, gaps = {}, dict.fromkeys(STARTS, 0.0)
    for case, seconds in published.SOLVER_SECONDS.items():
        if depth > len(seconds):
            continue
        start, solver = case.split(",")
        (point, diagnostics), spent = timed(
            solve, *given, nonnegative=solver, settings={"start": start}
        )
        steps = published.SOLVER_ITERATIONS[case][depth - 1]
        row = rows.setdefault(start, {"K": depth})
        row[f"{solver.upper()}: seconds"] = beside(spent, seconds[depth - 1], ".3f")
        row[f"{solver.upper()}: steps"] = beside(max(diagnostics.iterations), steps, ",")
        gaps[start] = max(gaps[start], difference(exact[:, bottom], point[:, bottom]))
    return {start: row | {"Difference": f"{gaps[start]:.0e}"} for start, row in rows.items()}


def simulated(study):
    sizes, tables = [], {start: [] for start in STARTS}
    for depth in range(1, study.pick(12, 3) + 1):
        problem = problems.data((problems.paper, depth))
        sizes.append(size_row(depth, problem))
        for start, row in solver_rows(depth, problem).items():
            tables[start].append(row)
    caption = "The simulated hierarchies. The paper's figures are in brackets."
    study.table("nonnegative_sizes", sizes, caption)
    for start, rows in tables.items():
        caption = (
            f"Starting from {STARTS[start]}: seconds for six horizons, and the most iterations at "
            f"one. The paper's figures are in brackets. {machine()}"
        )
        study.table(f"nonnegative_timings_{start}", rows, caption)


def tourism_row(hierarchy, origins, case):
    model, name = case
    seconds, gap, count = dict.fromkeys(published.TOURISM_SECONDS, 0.0), 0.0, 0
    for origin in origins[model]:
        given, residuals = (origin.fits.mean[0], hierarchy, METHODS[name]), origin.fits.residuals
        if solve(*given, residuals=residuals)[0].min() >= 0:
            continue
        count += 1
        exact, _ = solve(*given, residuals=residuals, nonnegative="bpv")
        for solver in seconds:
            (point, _), spent = timed(
                solve, *given, residuals=residuals, nonnegative=solver, calls=1
            )
            seconds[solver] += spent
            gap = max(gap, difference(exact, point))
    cells = {
        solver.upper(): beside(spent, published.TOURISM_SECONDS[solver][CASES.index(case)])
        for solver, spent in seconds.items()
    }
    return {"Base": model, "Method": name, "Origins": count, **cells, "Difference": f"{gap:.0e}"}


def main(argv=None):
    study = Study.from_arguments(__doc__, argv)
    simulated(study)
    data = tourism_logs.load(study)
    origins = tourism_logs.guarded(data, tourism_logs.origins(study, data))
    caption = (
        "Tourism, one step ahead: seconds for all origins with a negative forecast. The paper's "
        f"figures are in brackets. {machine()}"
    )
    rows = [tourism_row(data.hierarchy, origins, case) for case in CASES]
    study.table("nonnegative_timings_tourism", rows, caption)


if __name__ == "__main__":
    main()
