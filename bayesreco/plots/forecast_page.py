"""The report on a forecast."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import count
from bayesreco.plots import page
from bayesreco.plots.changes import Changes, adjustments
from bayesreco.plots.fans import INTERVALS, draw_panel
from bayesreco.plots.page import Html, tag
from bayesreco.plots.panels import ForecastView, Panel
from bayesreco.plots.protocols import ForecastLike
from bayesreco.plots.structures import hierarchy
from bayesreco.plots.style import thin_out
from bayesreco.plots.text import number, percent, shorten

_LEVELS = 8  # that get charts of their own
_MOVERS, _TABLE_ROWS = 12, 24
_ROW = 3  # charts side by side on a wide screen


def forecast_page(fc: ForecastLike, title: str | None, caught: list[str], say: page.Wording) -> str:
    """Return the page's HTML."""
    view, changes, diagnostics = ForecastView(fc), Changes.of(fc), fc.diagnostics
    groups = _groups(view, changes)
    pairs = [pair for group in groups.values() for pair in group]
    shares = INTERVALS if fc.has_spread else ()
    panels = dict(zip(pairs, view.panels(pairs, shares), strict=True))
    sections = [
        page.tiles(_headline(view)),
        page.warnings_and_notes([*caught, *diagnostics["fallbacks"]], diagnostics["notes"], say),
        _forecasts({name: [panels[pair] for pair in at] for name, at in groups.items()}),
        _changes(fc, changes),
        _structure(fc),
        _diagnostics(fc),
    ]
    return page.document(title or "Forecast report", _subtitle(view), sections)


def _subtitle(view: ForecastView) -> str:
    history, timeline, parts = view.labels.history, view.labels.timeline, []
    if timeline is not None:
        asked = timeline[: view.labels.horizon]
        what = "Running sums of the forecast" if view.cumulative else "Forecast"
        parts.append(f"{what} for {page.span(asked[0], asked[-1])}")
    if history is not None:
        past = history.timeline
        parts.append(f"from {past.frequency} history of {page.span(past[0], past[-1])}")
    return ", ".join(parts)


def _headline(view: ForecastView) -> dict[str, str]:
    fc, diagnostics = view.fc, view.fc.diagnostics
    periods = view.labels.horizon or len(fc.base) * view.orders[0]
    tiles = {
        "Method": str(diagnostics["method"]),
        "Series": "1" if view.series is None else f"{view.series.n_series:,}",
        "Horizon": count(periods, "period"),
    }
    if view.cycle is not None:
        tiles["Temporal orders"] = shorten(", ".join(map(str, view.orders)), 40)
    if diagnostics["incoherence_before"] is not None:
        tiles["Incoherence before"] = number(diagnostics["incoherence_before"])
    return tiles | {"Incoherence after": f"{diagnostics['incoherence_after']:.2g}"}


def _groups(view: ForecastView, changes: Changes) -> dict[str, list[tuple[int, int]]]:
    """Pick a bounded number of series and orders to draw, under headings."""
    top = view.overview(1)[0]
    groups = {"": [(series, 1) for series in view.overview(2 * _ROW)]}
    if view.cycle is not None:
        by_order = [(top, order) for order in view.orders[:-1][: 3 * _ROW - 1]] + [(top, 1)]
        groups = {"": by_order, "The largest series": groups[""][1:][:_ROW]}
    shown = {series for pairs in groups.values() for series, _ in pairs}
    for name in thin_out(list(view.levels), _LEVELS):
        members = view.levels[name]
        largest = view.largest(members, _ROW).tolist()
        if not shown.issuperset(largest):
            part = "all" if len(members) <= _ROW else f"the {_ROW} largest of"
            groups[f"{name}: {part} {len(members):,}"] = [(series, 1) for series in largest]
    if view.cycle is None and view.fc.hierarchy.n_series > 2 * _ROW:
        movers = changes.movers(np.arange(len(changes.size)), _ROW).tolist()
        groups["The series that moved most"] = [(series, 1) for series in movers]
    return {name: pairs for name, pairs in groups.items() if pairs}


def _forecasts(groups: dict[str, list[Panel]]) -> Html:
    first = groups[""][0]
    key = {} if first.past is None else {"history": "History"}
    key |= {"base": "Base", "reconciled": "Reconciled"}
    if first.bands:
        key |= {"inner": "80% interval", "outer": "95% interval"}
    swatches = (tag("span", tag("i", kind=kind), label) for kind, label in key.items())
    parts = [tag("p", *swatches, kind="key")]
    for heading, panels in groups.items():
        grid = tag("div", *(_figure(panel, heading) for panel in panels), kind="panels")
        parts.append(page.fold(heading, grid) if heading else grid)
    finest = next(p for p in groups[""] if p.order in (None, 1))
    parts.append(page.fold(f"{finest.title} in numbers", _numbers(finest)))
    lead = None if first.bands else "A point forecast: no residuals, sd or samples were given."
    return page.section("Forecasts", *parts, lead=lead)


def _figure(panel: Panel, group: str) -> Html:
    described = " in ".join(filter(None, (f"Fan chart of {panel.title}", group)))
    chart = page.chart(partial(draw_panel, panel=panel), described, width=3.7, height=2.15)
    return tag("figure", tag("figcaption", shorten(panel.title, 80), title=panel.title), chart)


def _numbers(panel: Panel) -> Html:
    bands = dict(reversed(panel.bands.items()))
    header = ["Period", "Base", "Reconciled", *(f"{share:.0%} interval" for share in bands)]
    rows = [
        [
            period,
            number(panel.base[i]),
            number(panel.point[i]),
            *(f"{number(lower[i])} to {number(upper[i])}" for lower, upper in bands.values()),
        ]
        for i, period in enumerate(panel.periods[:_TABLE_ROWS])
    ]
    return page.table(header, rows, of=len(panel.periods))


def _changes(fc: ForecastLike, changes: Changes) -> Html:
    h = fc.hierarchy
    levels = thin_out(list(h.levels), _TABLE_ROWS)
    draw = partial(adjustments, fc, most=_MOVERS)
    charts = [
        page.chart(draw, "The largest changes"),
        page.chart(partial(draw, by="level"), "Changes by level"),
    ]
    # In a large hierarchy the top series always move most, and would hide all others.
    if h.n_series > _MOVERS:
        charts.append(page.chart(partial(draw, relative=True), "The largest relative changes"))
    if h.n_series > _MOVERS and len(levels) > 1:
        charts.append(page.chart(partial(draw, level=levels[-1]), "Changes at the bottom"))
    header = ["Level", "Series", "Net change", "Absolute change", "Raised", "Lowered"]
    rows = ([name, *_level_row(changes, h.levels[name])] for name in levels)
    return page.section(
        "Who moved",
        tag("div", *charts, kind="pair"),
        page.table(header, rows, of=len(h.levels)),
        lead="Bars are mean changes over the horizon, and dots single periods. Boxes hold the "
        "middle half of a level's series, and whiskers 90%. Percentages are of the base forecast.",
    )


def _level_row(changes: Changes, members: Ints) -> Iterator[str]:
    means, base = changes.mean[members], np.nansum(changes.scale[members]) or np.nan
    yield f"{len(members):,}"
    yield percent(np.nansum(means) / base)
    yield percent(np.nansum(changes.size[members]) / base).lstrip("+")
    yield from (f"{np.count_nonzero(moved):,}" for moved in (means > 0, means < 0))


def _structure(fc: ForecastLike) -> Html:
    chart = page.chart(partial(hierarchy, fc.hierarchy, most=24), "The hierarchy", width=11)
    return page.section("Structure", chart)


def _diagnostics(fc: ForecastLike) -> Html:
    lines = (line.partition(": ") for line in repr(fc.diagnostics).splitlines())
    rows = [
        (key.replace("_", " "), tag("span", value))
        for key, _, value in lines
        if key in fc.diagnostics
    ]
    return page.section("Diagnostics", page.table(("Entry", "Value"), rows, labels=2))
