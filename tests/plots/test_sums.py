"""Figures of running sums, and of totals that gained a part."""

import numpy as np

import bayesreco as br
from bayesreco import plots
from tests.evaluation.test_launches import FORMULA, USUAL, table, values
from tests.oracle import assert_close


def test_a_total_shows_what_happened_before_a_launch():
    fc = br.forecast(table(values()), FORMULA, method="ols", **USUAL)
    assert_close(fc.plot("X", past=32).lines[0].get_ydata(), np.nansum(values()[:, [0, 3, 4]], 1))


def test_running_sums_are_named_and_drawn_without_the_history(tmp_path):
    fc = br.forecast(table(values()), FORMULA, method="ols", **USUAL)
    ax = fc.cumulative().plot("Y")
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert "History" not in lines
    assert_close(lines["Reconciled"], fc.point[:, fc.names.index("Y")].cumsum())
    assert "running sum" in ax.get_title("left")
    plots.report(fc.cumulative(), tmp_path / "report.html")
    assert "Running sums of the forecast for" in (tmp_path / "report.html").read_text()
