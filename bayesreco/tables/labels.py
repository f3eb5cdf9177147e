"""What a `Forecast` carries so that it can be shown: its times, history and kind of frame."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesreco.core.arrays import Floats
from bayesreco.tables.history import History
from bayesreco.tables.timeline import Timeline
from bayesreco.tables.times.periods import Periods


@dataclass(frozen=True, eq=False)
class Labels:
    """A forecast made from arrays has none.

    Attributes:
        backend: The kind of frame to give back: "pandas", "polars" or "pyarrow".
        time: A pandas index with a label for each row of a cross-sectional forecast.
        timeline: The finest periods forecast, if known; whole cycles for a temporal structure.
        horizon: How many of those were asked for.
        history: The past of the cross-sectional series, at the finest order.

    The rest is known only of base forecasts that came in a table.

    Attributes:
        periods: Its finest periods, for other tables to be matched with.
        model: The column that held the forecasts, in a long table.
        cutoff: The last period that they knew of, as written.
        given: Further columns that Nixtla's layout hands back, shaped like `base`.
        notes: What was assumed in reading it.
    """

    backend: str = "pandas"
    time: Any = None
    timeline: Timeline | None = None
    horizon: int | None = None
    history: History | None = None
    periods: Periods | None = None
    model: Hashable | None = None
    cutoff: Any = None
    given: Mapping[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
