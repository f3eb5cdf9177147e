"""One self-contained HTML page about a forecast or a backtest."""

import os
import warnings
from collections.abc import Iterable

import matplotlib.style

from bayesreco.core.atomic import atomic_write, check_destination
from bayesreco.core.errors import InputError
from bayesreco.plots.backtest_page import backtest_page
from bayesreco.plots.forecast_page import forecast_page
from bayesreco.plots.page import Wording
from bayesreco.plots.protocols import BacktestLike, ForecastLike

_SVG = {"svg.fonttype": "none", "svg.hashsalt": "bayesreco", "text.color": "#1b1f24"}


def report(
    result: ForecastLike | BacktestLike,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    warned: Iterable[object] = (),
) -> None:
    """Write a page with a summary, warnings, charts and scores. It needs no other file.

    Args:
        result: A forecast or a backtest. The page's size does not grow with its number of series.
        path: Where to write. A file already there is replaced only once the page is whole.
        title: The heading.
        warned: Warnings caught while `result` was made, to list beside those it recorded.
    """
    write_report(result, path, title, warned, str)


def write_report(
    result: ForecastLike | BacktestLike,
    path: str | os.PathLike[str],
    title: str | None,
    warned: Iterable[object],
    say: Wording,
) -> None:
    """Write the page, with its messages as `say` words them."""
    if not isinstance(result, ForecastLike | BacktestLike):
        raise InputError(
            "report takes the result of forecast(), reconcile() or backtest(); "
            f"got a {type(result).__name__}."
        )
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, such as 'report.html'; got {path!r}.")
    check_destination(path)
    given = [warned] if isinstance(warned, str) else warned
    caught = [str(getattr(each, "message", each)) for each in given]
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        # The browser draws the text, with fonts that matplotlib need not have.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        if isinstance(result, ForecastLike):
            page = forecast_page(result, title, caught, say)
        else:
            page = backtest_page(result, title, caught, say)
    with atomic_write(path) as file:
        file.write(page.encode())
