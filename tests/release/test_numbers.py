"""Every named method gives the numbers that it was released with, and at least its diagnostics."""

import re
from functools import partial

import numpy as np
import pytest

import bayesreco as br
from tests.release import fingerprints
from tests.release.cases import CASES, observe
from tests.release.recordings import each_entry

# 0.1.0 took top-down shares as known, so given a history its spread was too narrow. Points stay.
SHARE_ERRORS = re.compile(
    r".*/(top_down|middle_out|TopDown.*|MiddleOut.*)/(history|fitted)|forecast/top_down"
)


def is_corrected(name, part):
    """Tell whether a released array was a wrong result."""
    if name.endswith("/bootstrap"):  # under a growing sd, errors did not carry over to later steps
        return part == "scaled"
    # The draws of `forecast` were independent over the horizon.
    if name.startswith(("forecast/", "tables/forecast_")) and part == "draws":
        return True
    if name == "backtest/window":  # it scores top_down
        return any(word in part for word in ("sd", "crps", "coverage", "_score"))
    return part != "point" and SHARE_ERRORS.fullmatch(name) is not None


@each_entry("numbers.json.gz")
def test_released_numbers_are_kept(name, released, monkeypatch):
    if "nonnegative" in name and "/conditioning/" not in name:
        # 0.1.0 projected each draw, which biased intervals. That is now done only on request.
        projecting = partial(br.reconcile, settings={"project_draws": True})
        monkeypatch.setattr(br, "reconcile", projecting)
    arrays, diagnostics = observe(CASES[name])
    differences = {
        part: fingerprints.difference(fingerprint, arrays[part][0], tolerance)
        for part, (tolerance, fingerprint) in released["arrays"].items()
        if not is_corrected(name, part)
    }
    assert {part: how for part, how in differences.items() if how} == {}
    assert set(released["diagnostics"]) - set(diagnostics) == set()
    assert diagnostics.get("method") == released["method"]


@pytest.mark.parametrize("tolerance", [1e-9, 1e-6, 1e-2])
def test_a_fingerprint_notices_a_change_in_any_one_value(tolerance, rng):
    values = rng.normal(size=(4, 30))
    released = fingerprints.take(values, tolerance)
    assert fingerprints.difference(released, values * (1 + tolerance / 100), tolerance) is None
    for step in np.eye(values.size).reshape(-1, *values.shape):
        assert fingerprints.difference(released, values + 2 * tolerance * step, tolerance)
    for other in (values.T, values[::-1], np.where(values > 1, np.nan, values)):
        assert fingerprints.difference(released, other, tolerance)
