"""Unknown values, newcomers and a last period that is only partly reported."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesreco as br
from bayesreco.core.ended import has_ended
from bayesreco.tables.history import History, load_history

N = 60
MONTHS = pd.period_range("2020-01", periods=N, freq="M")
SEASON = 1 + 0.4 * np.sin(np.arange(N) * np.pi / 6)


def table(times=MONTHS, **series):
    frame = pd.DataFrame({"ds": times, **series})
    return frame.melt("ds", var_name="k", value_name="y").dropna()


def without(values, at):
    values = np.array(np.broadcast_to(values, N), dtype=float)
    values[at] = np.nan
    return values


def load(frame, formula="k", **options):
    return load_history(frame, formula, **{"gaps": "missing"} | options)


def test_a_large_noisy_part_leaves_its_total_unknown(rng):
    a, b = rng.normal(200, 20, N), rng.normal(300, 1, N)
    history = load(table(A=without(a, [20, -1]), B=b))
    assert_array_equal(history.values.T, [without(a + b, [20, -1]), without(a, [20, -1]), b])
    assert "unknown too: 'Total' at 2021-09" in history.notes[0]


@pytest.mark.parametrize("kind", ["small", "steady", "seasonal", "follows its siblings"])
def test_a_part_that_can_be_estimated_well(kind, rng):
    b = rng.normal(1000, 100, N)
    a, tolerance = {
        "small": (rng.normal(30, 5, N), 15),
        "steady": (rng.normal(500, 1, N), 3),
        "seasonal": (np.tile([200.0, 700, 300], N // 3), 1e-6),
        "follows its siblings": (b / 2, 1e-6),
    }[kind]
    history = load(table(A=without(a, [20, -1]), B=b))
    assert_allclose(history.values[:, 0], a + b, atol=tolerance)
    assert_array_equal(history.values[:, 1], without(a, [20, -1]))
    assert_array_equal(history.observed[:, 0], without(a + b, [20, -1]))
    assert "has an estimate" in history.notes[0]


def test_closed_days_stay_unknown():
    days = pd.date_range("2024-12-01", periods=N)
    history = load(table(days, A=without(5, [24, 25]), B=without(7, [24, 25])))
    assert_array_equal(history.values[:, 0], without(12, [24, 25]))


def test_a_published_total_stands_in(rng):
    a, b = rng.normal(200, 20, N), rng.normal(300, 1, N)
    frame = table(A=without(a, [0, 1, 20]), B=b, All=a + b)
    history = load(frame, total_label="All")
    for values in (history.values, history.observed):
        assert_allclose(values[:, 0], a + b)
    assert_allclose(history.between(15, 30).values[:, 0], (a + b)[15:30])
    assert np.isnan(load(frame, total_label="All", totals="rebuild").values[20, 0])


def test_an_ended_part_does_not_end_its_total(rng):
    a, b = rng.normal(200, 20, N), rng.normal(300, 1, N)
    history = load(table(A=without(a, slice(30, None)), B=b))
    assert np.isnan(history.values[30:, 1]).all()
    assert_allclose(history.values[:, 0], np.r_[(a + b)[:30], b[30:]])


@pytest.mark.parametrize("frequency", ["QS", "MS", "W", "D"])
@pytest.mark.parametrize("zeros", [0, 2])
def test_totals_and_base_models_agree_on_what_has_ended(frequency, zeros, rng):
    a, b = rng.normal(200, 20, 300), rng.normal(100, 1, 300)
    a[220:], a[100 : 100 + zeros] = np.nan, 0
    history = load(table(pd.date_range("1950", periods=300, freq=frequency), A=a, B=b))
    for end in range(221, 300):
        total, part, _ = history.between(0, end).values.T
        assert np.isfinite(total[-1]) == has_ended(part, history.timeline.season)


def test_a_small_newcomer_counts_as_zero():
    history = load(table(A=1000 * SEASON, B=without(20, slice(57))), gaps="error")
    assert_allclose(history.values[:, 0], 1000 * SEASON + 20 * (np.arange(N) >= 57))
    assert np.isnan(history.values[:57, 2]).all()
    assert "count as zero" in history.notes[0]


def test_newcomers_are_small_only_if_they_are_so_together():
    history = load(table(A=np.full(N, 70), B=without(15, slice(10)), C=without(15, slice(20))))
    assert_array_equal(history.values[:, 0], [np.nan] * 10 + [85] * 10 + [100] * 40)
    assert "starts with that of a large part, at 2020-11" in history.notes[0]


def test_large_and_recent_newcomers_are_chain_linked():
    parts = {"B": without(300 * SEASON, slice(40)), "C": without(600 * SEASON, slice(55))}
    history = load(table(A=500 * SEASON, **parts))
    assert_allclose(history.values[:, 0], 1400 * SEASON)
    assert_allclose(history.observed[:40], np.outer(SEASON[:40], [500, 500, 0, 0]))
    assert "chain-linked" in history.notes[0]


def test_a_successor_is_not_added_to_what_it_replaced():
    old = np.where(np.arange(N) < 50, 1000, 400) * SEASON
    history = load(table(A=old, B=without(600 * SEASON, slice(50))))
    assert_allclose(history.values[:, 0], 1000 * SEASON)


@pytest.mark.parametrize("late_starts", ["missing", "partial"])
@pytest.mark.parametrize("seed", range(4))
def test_between_equals_the_shorter_table(seed, late_starts):
    rng = np.random.default_rng(seed)
    values = rng.gamma(50, size=(N, 9)) * rng.lognormal(size=9) * SEASON[:, None]
    values[:, 1:][rng.random((N, 8)) < 0.05] = np.nan
    values[np.arange(N)[:, None] < [0, 0, 0, 5, 0, 28, 35, 50, 57]] = np.nan
    values[25:, 2] = np.nan
    frame = table(**{f"{j // 3}_{j}": values[:, j] for j in range(9)})
    options = {"split": "_", "series": "k", "late_starts": late_starts}
    whole = pickle.loads(pickle.dumps(load(frame, "g / k", **options)))
    for end in (20, 31, 45, 55, N):
        ours, theirs = (
            whole.between(0, end),
            load(frame[frame.ds <= MONTHS[end - 1]], "g / k", **options),
        )
        at = whole.hierarchy.positions(theirs.hierarchy.names)
        assert_allclose(ours.values[:, at], theirs.values)
        assert_allclose(ours.observed[:, at], theirs.observed)
        assert np.isnan(np.delete(ours.values, at, axis=1)).all()
        assert (ours.notes, ours.timeline) == (theirs.notes, theirs.timeline)
        assert_array_equal(whole.between(0, N).between(4, end).values, whole.between(4, end).values)


def test_a_gap_at_the_start_of_a_window_is_no_late_start(rng):
    history = load(table(A=without(rng.normal(200, 20, N), 20), B=np.full(N, 300)))
    assert np.isnan(history.between(20, 50).observed[0, :2]).all()


def test_histories_made_by_hand():
    history = load(table(A=SEASON, B=without(0.01, slice(30))))
    later = replace(history, values=history.values[10:], timeline=history.timeline[10:])
    assert_array_equal(later.between(0, 30).values, history.between(10, 40).values)
    plain = History(history.hierarchy, history.values, history.timeline, (), "pandas")
    assert_array_equal(plain.between(3, 9).values, history.values[3:9])
    complete = load(table(A=SEASON, B=np.ones(N)))
    assert complete.observed is complete.values


def test_absent_rows_of_other_tables_are_empty_cells(rng):
    errors = table(**{name: without(rng.normal(size=N), at) for at, name in enumerate("TAB", 5)})
    wide = errors.pivot(index="ds", columns="k", values="y")
    options = {"base": {"T": 10, "A": 3, "B": 5}, "hierarchy": {"T": ["A", "B"]}}
    variances = (wide[["T", "A", "B"]] ** 2).mean().to_numpy()
    fc = br.reconcile(**options, method="wls_var", residuals=errors, gaps="missing")
    assert_allclose(fc.point[0], [10, 3, 5] + 2 * variances * [-1, 1, 1] / variances.sum())


def test_a_last_period_that_is_only_partly_reported(rng):
    values = rng.normal(1000, 20, (3, N)) * SEASON
    values[:, -1] *= 0.3
    frame = table(A=values[0], B=values[1] / 7, C=values[2] * 3)
    with pytest.warns(br.ReconciliationWarning, match="--end 2024-11"):
        load(frame)
    assert "low in nearly all" in load(frame, end="2024-12").notes[0]
    values[:, 11:-1:12] *= 0.3  # every December is so
    assert not load(table(A=values[0], B=values[1] / 7, C=values[2] * 3)).notes
