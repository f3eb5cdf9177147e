"""After any fault, a run with the cache must give what a run without one gives."""

import errno
import json
import os
import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import bayesreco as br
from tests.evaluation.panels import Median, panel, run

FITTED = []
FIRST_OF_A1 = panel()["A1"][0]
FAULT = {}


class Flaky(Median):
    """Raises the error in `FAULT` for series A1, at the lengths listed there."""

    def forecast(self, y, *, horizon, season, form=None):
        FITTED.append((y[0], len(y)))
        if y[0] == FIRST_OF_A1 and len(y) in FAULT.get("lengths", ()):
            raise FAULT["error"]
        return super().forecast(y, horizon=horizon, season=season, form=form)


def backtest(cache=None, **options):
    FITTED.clear()
    return run(
        cache=cache, **{"forecaster": Flaky(), "joint": False, "methods": ["auto"]} | options
    )


def fail(cache, error, lengths, **options):
    FAULT.update(error=error, lengths=lengths)
    try:
        with pytest.warns(br.ReconciliationWarning, match="got a naive forecast"):
            return backtest(cache, **options)
    finally:
        FAULT.clear()


def check_recovery(cache, **options):
    """Compare with a run that has no cache, and return the fits that the recovery took."""
    right, result = backtest(**options), backtest(cache, **options)
    fitted = list(FITTED)
    assert_frame_equal(result.scores, right.scores, check_exact=True)
    assert_frame_equal(result.fallbacks, right.fallbacks)
    backtest(cache, **options)
    assert FITTED == []
    return fitted


def rewrite(path, change):
    with np.load(path) as archive:
        arrays = dict(archive)
    about = json.loads(arrays["about"].tobytes())
    change(about, arrays)
    np.savez(path, **arrays | {"about": np.frombuffer(json.dumps(about).encode(), np.uint8)})


def as_first_release(folder):
    """Remove what release 0.1.0 did not write."""

    def strip(about, arrays):
        del about["name"]
        for entries in about["orders"].values():
            for key in ("retry", "counts", "members", "listed"):
                del entries[key]

    for path in folder.glob("*.npz"):
        rewrite(path, strip)
    for path in folder.glob("*.json"):
        path.rename(path.with_suffix("").with_suffix(".json"))


def caused_by(cause):
    error = ValueError("could not fit")
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.ENOSPC, "No space left on device"),
        MemoryError(),
        ImportError("no module"),
        pickle.UnpicklingError("truncated"),
        RuntimeError("lost the licence server"),
        UnicodeDecodeError("utf-8", b"\xff", 0, 1, "invalid"),
        caused_by(OSError("gone")),
    ],
)
def test_only_the_series_whose_fit_met_a_fault_is_fitted_again(tmp_path, error):
    fail(tmp_path, error, [27], methods=["ols"])
    assert check_recovery(tmp_path, methods=["ols"]) == [(FIRST_OF_A1, 27)]


@pytest.mark.parametrize("error", [ValueError("short"), np.linalg.LinAlgError(), OverflowError()])
def test_a_failure_that_the_data_cause_is_kept(tmp_path, error):
    first = fail(tmp_path, error, range(28))
    assert_frame_equal(backtest(tmp_path).fallbacks, first.fallbacks)
    assert FITTED == []


@pytest.mark.parametrize("old", [False, True])
def test_origins_that_had_no_model_to_reuse_are_fitted_again(tmp_path, old):
    options = {"reselect": 2, "methods": ["ols"]}
    fail(tmp_path, ValueError("unsupported pickle protocol") if old else OSError(), [26], **options)
    if old:
        as_first_release(tmp_path)
    assert check_recovery(tmp_path, **options) == [(FIRST_OF_A1, 26), (FIRST_OF_A1, 27)]


@pytest.mark.parametrize("old", [False, True])
def test_so_are_they_if_another_run_mended_the_origin_that_chooses(tmp_path, old):
    fail(tmp_path, ValueError() if old else OSError(), [26], reselect=2)
    if old:
        as_first_release(tmp_path)
    backtest(tmp_path, origins=["2016Q2"], methods=["ols"])
    check_recovery(tmp_path, reselect=2)


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("lengths", [[29], range(29)], ids=["fit", "refits"])
def test_a_calibration_that_a_fault_touched_is_made_again(tmp_path, lengths, old):
    fail(tmp_path, ValueError() if old else MemoryError(), lengths, origins=1)
    if old:
        as_first_release(tmp_path)
    assert check_recovery(tmp_path, origins=1)


def test_a_fault_at_one_temporal_order(tmp_path):
    options = {"temporal": 2, "origins": ["2016Q4"], "horizon": 2, "methods": ["ols"]}
    fail(tmp_path, OSError(), [28], **options)
    assert check_recovery(tmp_path, **options) == [(FIRST_OF_A1, 28)]


def test_a_sound_cache_of_the_first_release_is_used_whole(tmp_path):
    options = {"frame": panel().assign(B2=1.0), "reselect": 2, "methods": ["ols"]}
    backtest(tmp_path, **options)
    as_first_release(tmp_path)
    assert check_recovery(tmp_path, **options) == []


def with_entry(key, value):
    def change(data):
        pairs = json.loads(data)
        pairs[0][1][key] = value
        return json.dumps(pairs).encode()

    return change


DAMAGE = {
    "a level": lambda data: data.replace(b"level 1", b"level 9"),
    "a key": lambda data: data.replace(b"refits", b"refats"),
    "an order": lambda data: data.replace(b"[[1,", b"[[2,"),
    "cut short": lambda data: data[:-9],
    "not UTF-8": lambda data: b"\xff" + data,
    "no list": lambda data: b"{}",
    "no orders": lambda data: b"[]",
    "text": with_entry("weights", "1.0"),
    "NaN": with_entry("common", np.nan),
    "negative": with_entry("refits", -1),
    "huge": with_entry("scales", {"level 0": 91.0}),
    "no scales": with_entry("scales", None),
    "a fraction of refits": with_entry("refits", 2.5),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_calibration_is_made_again(tmp_path, damage):
    backtest(tmp_path, origins=1)
    (path,) = tmp_path.glob("*.json")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    with pytest.warns(br.ReconciliationWarning, match="calibrated again"):
        check_recovery(tmp_path, origins=1)


def test_a_plausible_change_to_a_calibration_is_noticed(tmp_path):
    backtest(tmp_path, origins=1)
    (path,) = tmp_path.glob("*.json")
    path.write_bytes(with_entry("refits", 20)(path.read_bytes()))
    with pytest.warns(br.ReconciliationWarning, match="calibrated again"):
        check_recovery(tmp_path, origins=1)


@pytest.mark.parametrize("pattern", ["*.npz", "*.json"])
@pytest.mark.parametrize("damage", [shutil.copy, lambda _, path: (path.unlink(), path.mkdir())])
def test_another_origins_file_or_a_folder_is_replaced(tmp_path, pattern, damage):
    backtest(tmp_path, origins=2, window=20)
    damage(*tmp_path.glob(pattern))
    with pytest.warns(br.ReconciliationWarning, match="cannot be read"):
        check_recovery(tmp_path, origins=2, window=20)


@pytest.mark.parametrize(
    "change",
    [
        lambda about, arrays: arrays.update(mean_1=arrays["mean_1"][:1]),
        lambda about, arrays: arrays.update(sd_1=-arrays["sd_1"]),
        lambda about, arrays: arrays["mean_1"].fill(np.nan),
        lambda about, arrays: about["orders"].clear(),
        lambda about, arrays: about["orders"]["1"]["models"].pop(),
    ],
)
def test_an_archive_that_opens_but_makes_no_sense_is_replaced(tmp_path, change):
    backtest(tmp_path, origins=1, methods=["ols"])
    rewrite(*tmp_path.iterdir(), change)
    with pytest.warns(br.ReconciliationWarning, match="fitted again"):
        check_recovery(tmp_path, origins=1, methods=["ols"])


def test_no_flipped_bit_in_an_archive_changes_a_forecast(tmp_path):
    options = {"origins": 1, "methods": ["ols"]}
    right = backtest(tmp_path, **options).forecast("ols")
    (path,) = tmp_path.iterdir()
    sound, rng = path.read_bytes(), np.random.default_rng(0)
    directory = range(len(sound) - 75, len(sound), 3)
    for at in [*rng.integers(len(sound), size=15), *directory]:
        path.write_bytes(sound[:at] + bytes([sound[at] ^ 1 << rng.integers(8)]) + sound[at + 1 :])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The cache file")
            fc = backtest(tmp_path, **options).forecast("ols")
        np.testing.assert_array_equal([fc.point, fc.sd], [right.point, right.sd])


@pytest.mark.parametrize("step", ["mkdir", "replace", "access"])
def test_a_folder_that_cannot_be_written_does_not_lose_the_run(tmp_path, monkeypatch, step):
    def refuse(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    right = backtest()
    if step == "access":
        monkeypatch.setattr(os, "access", lambda *_: False)
    else:
        monkeypatch.setattr(Path, step, refuse)
    with pytest.warns(br.ReconciliationWarning, match="cache cannot be written") as caught:
        assert_frame_equal(backtest(tmp_path / "cache").scores, right.scores, check_exact=True)
    assert len(caught) == 1
    assert not list(tmp_path.glob("cache/*"))
