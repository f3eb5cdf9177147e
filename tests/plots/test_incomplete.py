"""Figures and reports of histories with launches, ends and unknown values."""

import numpy as np
import pytest

import bayesreco as br
from bayesreco import plots
from tests.evaluation.panels import QUARTERS
from tests.evaluation.test_launches import FORMULA, USUAL, run, table, values


@pytest.fixture(scope="module")
def patchy():
    y = values()
    y[[20, 22, 31], 1] = y[10:, 2] = np.nan
    return y


def test_a_value_between_gaps_is_drawn_and_an_unknown_end_opens_no_fan(patchy):
    fc = br.forecast(table(patchy), FORMULA, method="ols", gaps="missing", **USUAL)
    lines = {line.get_label(): line for line in fc.plot("Y/a").lines}
    history = lines["History"]
    assert history.get_ydata()[history.get_markevery()].tolist() == [patchy[21, 1]]
    assert len(lines["Reconciled"].get_ydata()) == 3


def test_reports(patchy, tmp_path):
    bt = run(patchy, gaps="missing", origins=[QUARTERS[23], QUARTERS[28]])
    for result in (bt, bt.forecast("ols", QUARTERS[23])):
        plots.report(result, tmp_path / "report.html")
        text = (tmp_path / "report.html").read_text()
        assert "X/new" in text
        assert ">nan" not in text
