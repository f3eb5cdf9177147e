import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import bayesreco as br
from bayesreco.forecasters import Transformed
from tests.evaluation.panels import Median, panel, run

HERE = Path(__file__).parent
FITTED = []


class Watched(Median):
    """Records the lengths that it is fitted on, and can end its process at one of them."""

    def forecast(self, y, *, horizon, season, form=None):
        if os.environ.get("DIE_AT") == str(len(y)):
            os.kill(os.getpid(), signal.SIGKILL)
        FITTED.append(len(y))
        return super().forecast(y, horizon=horizon, season=season, form=form)


class Opaque(Watched):
    """Its forms are more than JSON can hold."""

    def read(self, form):
        return min(form)

    def write(self, count):
        return {count}


def fitted_by(frame=None, **options):
    FITTED.clear()
    result = run(frame, **{"forecaster": Watched(), "joint": False} | options)
    return sorted(set(FITTED)), result


def test_a_killed_run_resumes_and_gives_the_same_result(tmp_path):
    script = f"from {__name__} import fitted_by; fitted_by(cache={str(tmp_path)!r}, reselect=3)"
    command, env = [sys.executable, "-c", script], os.environ | {"DIE_AT": "28"}
    assert subprocess.run(command, env=env, cwd=HERE.parents[1]).returncode == -signal.SIGKILL
    lengths, resumed = fitted_by(cache=tmp_path, reselect=3, joint=True)
    assert lengths == [28]
    assert "3 of 4 origins came from the cache" in " ".join(resumed.notes)
    assert_frame_equal(resumed.scores, run(reselect=3).scores, check_exact=True)


@pytest.mark.parametrize(
    ("change", "refitted"),
    [
        ({"methods": ["bayes_diag"], "seed": 5, "intervals": 0.7}, []),
        ({"origins": 5}, [25]),
        ({"frame": panel().assign(A1=lambda t: t["A1"] + (t.index == 27))}, [28, 29]),
        ({"reselect": 2}, [27, 29]),
        ({"window": 20}, [20]),
        ({"season": 2}, [26, 27, 28, 29]),
        ({"horizon": 2}, [27, 28, 29, 30]),
        ({"transform": "log"}, [26, 27, 28, 29]),
        ({"forecaster": Opaque()}, [26, 27, 28, 29]),
    ],
)
def test_only_what_a_change_affects_is_fitted_again(tmp_path, change, refitted):
    fitted_by(cache=tmp_path)
    lengths, result = fitted_by(cache=tmp_path, **change)
    assert lengths == refitted
    assert_frame_equal(result.scores, fitted_by(**change)[1].scores, check_exact=True)


def test_a_forecasters_attributes_are_part_of_the_key(tmp_path):
    forecaster = Watched()
    for weight, expected in ((1, [29]), (2, [29]), (1, [])):
        forecaster.weights = np.full(3, weight)
        assert fitted_by(cache=tmp_path, forecaster=forecaster, origins=1)[0] == expected
    forecaster.weights = lambda: 0
    with pytest.raises(br.InputError, match="Leave cache out"):
        fitted_by(cache=tmp_path, forecaster=forecaster)


@pytest.mark.parametrize(
    "options",
    [
        {"forecaster": "ets"},
        {"forecaster": "arima"},
        {"forecaster": Transformed(Median(), "boxcox")},
        {"temporal": 4},
    ],
)
def test_choices_of_model_and_fallbacks_survive_the_cache(tmp_path, options):
    frame, options = panel().assign(B2=1.0), {"reselect": 2, "joint": False, **options}
    run(frame, origins=["2014Q1"], cache=tmp_path, **options)
    (first,) = tmp_path.iterdir()
    written = first.stat().st_ino
    resumed, whole = (
        run(frame, origins=["2014Q1", "2016Q4"], cache=c, **options) for c in (tmp_path, None)
    )
    assert first.stat().st_ino == written
    assert_frame_equal(resumed.scores, whole.scores, check_exact=True)
    assert_frame_equal(resumed.fallbacks, whole.fallbacks)


def test_choices_that_cannot_be_stored_are_made_again(tmp_path):
    options = {"forecaster": Opaque(), "reselect": 2, "cache": tmp_path}
    fitted_by(origins=["2016Q2"], **options)
    lengths, result = fitted_by(**options)
    assert lengths == [26, 27, 28, 29]
    assert_frame_equal(result.scores, run(reselect=2, joint=False).scores)
    assert fitted_by(**options)[0] == []


def first_format(cache, **options):
    frame = pd.DataFrame(
        {"year": range(2000, 2012), "A": np.arange(12) % 5 + 9, "B": np.arange(12) ** 2 + 9}
    )
    usual = {"horizon": 2, "origins": 1, "transform": "log", "methods": ["ols"], "cache": cache}
    return br.backtest(frame, {"T": ["A", "B"]}, **usual | options)


ARIMA_ORDERS = {"forecaster": "arima", "transform": None, "temporal": 2, "methods": ["auto"]}


def test_stored_arima_forms_and_orders_are_still_found_and_read(tmp_path):
    folder = shutil.copytree(HERE / "cache_1_orders", tmp_path / "cache")
    files = {path: path.stat().st_ino for path in folder.iterdir()}
    result = first_format(folder, **ARIMA_ORDERS)
    assert "1 of 1 origins came from the cache" in " ".join(result.notes)
    assert {path: path.stat().st_ino for path in files} == files
    # "auto" now calibrates in another way, so it must not go by the factors of 0.1.0.
    fresh = first_format(None, **ARIMA_ORDERS).forecast("auto").diagnostics["scale"]
    assert result.forecast("auto").diagnostics["scale"] == pytest.approx(fresh, rel=0.01)


def test_a_cache_of_the_first_format_is_still_found_and_read(tmp_path):
    (stored,) = shutil.copytree(HERE / "cache_1", tmp_path / "cache").iterdir()
    result = first_format(stored.parent)
    assert "1 of 1 origins came from the cache" in " ".join(result.notes)
    with np.load(stored) as archive:
        assert_array_equal(result.forecast("ols").base, archive["mean_1"])


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-99], lambda data: data[:900] + bytes(99) + data[999:]],
)
def test_a_damaged_file_is_replaced(tmp_path, damage):
    expected = fitted_by(cache=tmp_path, origins=1)[1]
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(br.ReconciliationWarning, match="cannot be read"):
        assert_frame_equal(fitted_by(cache=tmp_path, origins=1)[1].scores, expected.scores)
    assert fitted_by(cache=tmp_path, origins=1)[0] == []


def test_a_later_format_and_a_file_in_place_of_the_folder_are_refused(tmp_path):
    fitted_by(cache=tmp_path, origins=1)
    (path,) = tmp_path.iterdir()
    np.savez(path, about=np.frombuffer(json.dumps({"format": 2}).encode(), np.uint8))
    with pytest.raises(br.InputError, match="Upgrade bayesreco"):
        fitted_by(cache=tmp_path, origins=1)
    with pytest.raises(br.InputError, match="must be a folder"):
        fitted_by(cache=path)
