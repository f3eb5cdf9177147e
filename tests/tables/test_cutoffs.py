import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreco as br
from tests.tables.test_align import ERRORS, KEYED, PAST, long, wide

BASES = np.random.default_rng(4).uniform(5, 9, (2, 3, 9))
ENDS = (8, 10)
BASE = pd.concat(
    long(PAST[end : end + 3], value=base).assign(cutoff=PAST[end - 1])
    for end, base in zip(ENDS, BASES, strict=True)
)


def assert_like_two_calls(result, errors):
    assert list(result) == [PAST[end - 1] for end in ENDS]
    for fc, base, own in zip(result.values(), BASES, errors, strict=True):
        expected = br.reconcile(base, KEYED, residuals=own)
        assert_allclose(fc.point, expected.point)
        assert_allclose(fc.sd, expected.sd)


def test_two_cutoffs_are_two_calls_and_no_later_residual_is_used():
    steps = long(PAST, error=ERRORS)
    one_step = steps.assign(cutoff=steps["time"] - pd.DateOffset(months=1))
    for residuals in wide(PAST, ERRORS), wide(PAST.to_period("M"), ERRORS), one_step:
        result = br.reconcile(BASE, KEYED, residuals=residuals)
        assert_like_two_calls(result, [ERRORS[:end] for end in ENDS])


def test_each_cutoff_may_have_its_own_residuals():
    errors = [ERRORS[:8], ERRORS[::-1][:10]]
    frame = pd.concat(long(PAST[: len(e)], e=e).assign(cutoff=PAST[len(e) - 1]) for e in errors)
    assert_like_two_calls(br.reconcile(BASE, KEYED, residuals=frame), errors)


def test_later_history_does_not_reach_top_down():
    history = KEYED.aggregate(np.exp(ERRORS[:, :4]))
    result = br.reconcile(BASE, KEYED, "top_down", history=wide(PAST, history))
    expected = br.reconcile(BASES[0], KEYED, "top_down", history=history[:8])
    assert_allclose(result["2020-04-01"].point, expected.point)


def test_a_longer_period_that_straddles_the_cutoff_is_not_used(rng):
    def rows(first, pairs, **columns):
        days = pd.date_range("2021-03-01", periods=20)[first : first + 2 * pairs]
        frame = pd.DataFrame({"order": [2] * pairs + [1] * 2 * pairs, "time": [*days[::2], *days]})
        return frame.assign(value=rng.normal(size=len(frame)), **columns)

    base, errors = rows(10, 1, cutoff=pd.Timestamp("2021-03-10")), rows(0, 10)
    early = errors[errors["time"] <= "2021-03-10"]
    fc, expected = (
        br.reconcile(base, None, "wls_var", temporal=2, residuals=e) for e in (errors, early)
    )
    assert_allclose(fc.point, expected.point)
    with pytest.raises(br.InputError, match="in step"):
        br.reconcile(rows(9, 1, cutoff=pd.Timestamp("2021-03-09")), temporal=2, residuals=errors)


def test_the_result_is_one_table_that_goes_back_in():
    result = br.reconcile(BASE, KEYED, "ols", sd=1)
    assert repr(result) == "<2 forecasts: '2020-04-01', '2020-06-01'>"
    frame = result.to_frame()
    assert len(frame) == len(BASE)
    back = br.reconcile(frame, KEYED, "ols")
    assert_allclose(back[PAST[9]].base, result[PAST[9]].point)
    with pytest.raises(AttributeError, match="Pick one"):
        _ = result.point


@pytest.mark.parametrize(
    ("base", "residuals", "message"),
    [
        (BASE, ERRORS, "must be a table with times"),
        (BASE, wide(range(14), ERRORS), "must be a table with times"),
        (BASE, wide(PAST[9:], ERRORS[9:]), "nothing up to the cutoff 2020-04-01"),
        (BASE, long(range(14), value=ERRORS), "cannot be compared"),
        (BASE.assign(cutoff=BASE["cutoff"] + pd.DateOffset(months=1)), None, "start after it"),
    ],
)
def test_what_could_leak_the_future_is_refused(base, residuals, message):
    with pytest.raises(br.InputError, match=message):
        br.reconcile(base, KEYED, residuals=residuals)


def test_predict_takes_one_cutoff():
    with pytest.raises(br.InputError, match="one model and one cutoff"):
        br.OLS().fit(KEYED).predict(BASE)


def windows(step=1):
    """A cross-validation of three steps, in which only the first has the errors `ERRORS`."""
    parts = []
    for at in range(0, 12, step):
        errors = ERRORS[at : at + 3] * [[1], [7], [9]]
        part = long(
            PAST[at : at + 3], y=5 + ERRORS[at : at + 3], fitted=5 + ERRORS[at : at + 3] - errors
        )
        parts.append(part.assign(cutoff=PAST[at] - pd.DateOffset(months=1)))
    return pd.concat(parts)


@pytest.mark.parametrize("repeats", ["error", "sum"])
@pytest.mark.parametrize("step", [1, 2])
def test_overlapping_windows_give_their_one_step_errors(repeats, step):
    frame = windows(step)
    history = frame.drop(columns="fitted")
    for past in (
        {"fitted": frame},
        {"fitted": frame.drop(columns="y"), "history": history},
        {
            "residuals": history.assign(y=frame["y"] - frame["fitted"]).rename(
                columns={"y": "error"}
            )
        },
    ):
        result = br.reconcile(BASE, KEYED, repeats=repeats, **past)
        assert_like_two_calls(result, [ERRORS[:end:step] for end in ENDS])
        fc = br.reconcile(BASES[0], KEYED, repeats=repeats, **past)
        assert_allclose(fc.sd, br.reconcile(BASES[0], KEYED, residuals=ERRORS[:12:step]).sd)
    fitted = br.MinT("shrink").fit(KEYED, residuals=frame).predict(BASES[0])
    assert_allclose(fitted.sd, fc.sd)
    assert any("one step after a cutoff" in note for note in fitted.diagnostics.notes)
    assert any("one step after a cutoff" in n for n in result[PAST[7]].diagnostics.notes)


def test_windows_that_do_not_overlap_are_used_whole():
    errors = ERRORS[:12] * np.tile([1, 7, 9], 4)[:, None]
    fc = br.reconcile(BASES[0], KEYED, fitted=windows(3))
    assert_allclose(fc.sd, br.reconcile(BASES[0], KEYED, residuals=errors).sd)


def test_in_sample_errors_of_several_cutoffs_are_never_added_up():
    frame = pd.concat(long(PAST[:n], e=ERRORS[:n]).assign(cutoff=PAST[n - 1]) for n in ENDS)
    with pytest.raises(br.InputError, match="different cutoffs, which do not add up"):
        br.reconcile(BASES[0], KEYED, residuals=frame, repeats="sum")
