"""What a fan chart shows: a series' numbers along time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import InputError
from bayesreco.plots.protocols import ForecastLike
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.labels import Labels


@dataclass(frozen=True, eq=False)
class Past:
    """History. `last` is the place of the period just before the forecast, if that is known."""

    time: NDArray[Any]
    values: Floats
    last: int | None


@dataclass(frozen=True, eq=False)
class Panel:
    """One series at one temporal order.

    Attributes:
        time: Where the periods stand on the axis: dates, numbers, or, if `counted`, 1, 2, ...
        periods: Their labels.
        bands: Lower and upper limits by nominal coverage, widest first.
    """

    name: str
    order: int | None
    time: NDArray[Any]
    periods: list[str]
    counted: bool
    base: Floats
    point: Floats
    bands: dict[float, tuple[Floats, Floats]]
    past: Past | None
    cumulative: bool = False

    @property
    def title(self) -> str:
        """The name, with the order of a temporal forecast, or a word on running sums."""
        order = "" if self.order is None else f"k{self.order}"
        return " · ".join(
            filter(None, (self.name, order, "running sum" if self.cumulative else ""))
        )


def check_forecast(fc: Any) -> ForecastLike:
    """Refuse anything but a forecast."""
    if not isinstance(fc, ForecastLike):
        raise InputError(
            f"fc must be the result of forecast() or reconcile(); got a {type(fc).__name__}."
        )
    return fc


class ForecastView:
    """Any forecast seen as series by orders. A cross-sectional one has the single order 1."""

    def __init__(self, fc: ForecastLike) -> None:
        h = fc.hierarchy
        self.fc, self.labels = fc, fc._labels or Labels()
        self.series: Hierarchy | None = None if h.orders else h
        self.cycle: Hierarchy | None = h if h.orders else None
        if h.factors is not None:
            self.series, self.cycle = h.factors
        self.orders = h.orders or (1,)
        self.cumulative = bool(fc.diagnostics.get("cumulative"))
        self.levels = {} if self.series is None else self.series.levels

    @cached_property
    def _recorded(self) -> Floats:
        """The history as it happened, without the estimates that models were fitted to."""
        history = self.labels.history
        assert history is not None
        if history.incomplete is None:
            return history.values
        return np.where(np.isnan(history.values), np.nan, history.observed)

    def largest(self, positions: Ints, most: int) -> Ints:
        """Return the series with the largest forecasts, largest first."""
        width = 1 if self.cycle is None else self.cycle.n_series
        sizes = np.abs(self.fc.point[:, positions * width]).sum(axis=0)
        return positions[np.argsort(-sizes, kind="stable")[:most]]

    def overview(self, most: int) -> list[int]:
        """Return the top series, then the largest of each level below until there are enough."""
        chosen: dict[int, None] = {}
        for positions in self.levels.values():
            chosen |= dict.fromkeys(self.largest(positions, most).tolist())
            if len(chosen) >= most:
                break
        return list(chosen)[:most] or [0]

    def panels(
        self, pairs: Sequence[tuple[int, int]], shares: Sequence[float], past: int | None = None
    ) -> list[Panel]:
        """Return a panel for each series and order, with intervals of these coverages."""
        widest_first = sorted(set(shares), reverse=True)
        limits = {}
        if widest_first:
            lower, upper = self.fc.interval(np.array(widest_first))
            limits = dict(zip(widest_first, zip(lower, upper, strict=True), strict=True))
        return [self._panel(series, order, limits, past) for series, order in pairs]

    def _panel(
        self, series: int, order: int, limits: dict[float, tuple[Floats, Floats]], past: int | None
    ) -> Panel:
        columns = np.array([series])
        if self.cycle is not None:
            columns = series * self.cycle.n_series + self.cycle.levels[f"k{order}"]
        horizon = self.labels.horizon or len(self.fc.base) * self.orders[0]

        def along_time(rows: Floats) -> Floats:
            values = rows[:, columns].ravel()[: -(-horizon // order)]
            return np.where(np.isfinite(values), values, np.nan)

        point = along_time(self.fc.point)
        time, periods, counted = self._future(order, len(point))
        return Panel(
            "" if self.series is None else self.series.names[series],
            None if self.cycle is None else order,
            time,
            periods,
            counted,
            along_time(self.fc.base),
            point,
            {share: (along_time(lo), along_time(hi)) for share, (lo, hi) in limits.items()},
            self._past(series, order, horizon, past),
            self.cumulative,
        )

    def _future(self, order: int, steps: int) -> tuple[NDArray[Any], list[str], bool]:
        """Place a sum over several periods at the first of them."""
        timeline, index = self.labels.timeline, self.labels.time
        if timeline is not None:
            return timeline.timestamps()[::order][:steps], timeline.spans(order)[:steps], False
        counts = np.arange(1, steps + 1)
        if index is None or self.cycle is not None:
            return counts, counts.astype(str).tolist(), True
        if isinstance(index, pd.DatetimeIndex):
            return index.tz_localize(None).to_numpy(), index.astype(str).tolist(), False
        return counts, [str(label) for label in index], True

    def _past(self, series: int, order: int, horizon: int, past: int | None) -> Past | None:
        """Sum the history in step with the forecast, which need not start where it ends."""
        history, future = self.labels.history, self.labels.timeline
        if history is None or future is None or past == 0:
            return None
        timeline = history.timeline
        past = past or max(4 * horizon, 3 * timeline.season, 6 * self.orders[0], 24)
        origin = (future.start - timeline.start) // timeline.frequency.step
        start = max(0, min(origin, len(timeline)) - past)
        start += (origin - start) % order
        periods = max(0, min(origin + horizon, len(timeline)) - start) // order
        span = slice(start, start + periods * order)
        sums = self._recorded[span, series].reshape(-1, order).sum(axis=1)
        if not np.isfinite(sums).any():
            return None
        last = (origin - start) // order - 1
        known = 0 <= last < periods and np.isfinite(sums[last])
        return Past(timeline[span].timestamps()[::order], sums, last if known else None)
