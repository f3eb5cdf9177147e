"""What is known of a table's periods and series besides their values, and all their effects."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayesreco.core.arrays import Floats, Ints, ratio
from bayesreco.forecasters.effects.events import Estimate, event_effects
from bayesreco.forecasters.effects.family import Family
from bayesreco.forecasters.effects.levels import Adjustment, Observed
from bayesreco.forecasters.effects.recurring import Days, recurring_days
from bayesreco.forecasters.effects.regression import regression_effects
from bayesreco.forecasters.effects.seasons import Cycle, drifting, seasonal_factor

SHORT_SEASON = 24
_FEWEST_ROWS = 13  # in the window of the local level
_SEASONS = 4  # in that window, if they are short
_FEW_TOPS = 8


@dataclass(frozen=True, eq=False)
class Setting:
    """Each array has a row for every period of the history and the horizon.

    Attributes:
        season: The periods in the cycle that the base models follow.
        long_cycle: A longer one, which they cannot.
        days: The date of each period, if the days that are unusual every year are to be found.
        holidays: The rows of each holiday. `near_holidays` are those around them.
        regressors: A column for each series, or one for all.
    """

    family: Family
    season: int
    long_cycle: Cycle | None = None
    days: Days | None = None
    holidays: Mapping[str, Ints] = field(default_factory=dict)
    near_holidays: Mapping[str, Ints] = field(default_factory=dict)
    regressors: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def window(self) -> int:
        """The periods over which the level is taken as constant."""
        if self.season > SHORT_SEASON:
            return _FEWEST_ROWS
        cycles = 1 if self.season == 12 else _SEASONS
        return max(cycles * self.season, self.season * -(-_FEWEST_ROWS // self.season))

    def part(self, rows: int, series: Ints) -> "Setting":
        """Keep the first rows of some series."""
        return replace(
            self,
            family=self.family.subset(series),
            long_cycle=self.long_cycle and self.long_cycle[:rows],
            days=None if self.days is None else self.days[:rows],
            holidays={name: at[at < rows] for name, at in self.holidays.items()},
            near_holidays={name: at[at < rows] for name, at in self.near_holidays.items()},
            regressors={
                name: x[:rows] if x.shape[1] == 1 else x[:rows, series]
                for name, x in self.regressors.items()
            },
        )


@dataclass(frozen=True, eq=False)
class Effects:
    """What `estimate` found.

    Attributes:
        seasonal: The factor of the base models' own season, which is not in `adjustment`.
        sizes: The relative change that each holiday or regressor makes to each series.
        recurring: The days that were found to be unusual every year.
        long_factor: The factor of the long cycle.
    """

    adjustment: Adjustment
    seasonal: Floats
    sizes: dict[str, Floats]
    recurring: tuple[str, ...]
    long_factor: Floats | None

    def over(self, order: int) -> Adjustment:
        """Return the adjustment of sums over `order` periods."""
        own = self.adjustment
        if order == 1:
            return own

        def mean(values: Floats, weights: Floats) -> Floats:
            sums = (
                each.reshape(-1, order, each.shape[1]).sum(axis=1)
                for each in (values * weights, weights)
            )
            return ratio(next(sums), next(sums), 1)

        variance = np.asarray(own.variance)
        variance = mean(variance, self.seasonal[-len(variance) :]) / order
        return Adjustment(mean(own.factor, self.seasonal), own.shift * order, variance)


def estimate(table: Floats, horizon: int, setting: Setting) -> Effects:
    """Estimate each effect in turn, given the others, twice over."""
    data, past, window = Observed.of(table), len(table), setting.window
    family, ones = setting.family.apart(data.shift > 0), np.ones((past + horizon, table.shape[1]))
    cycle = Cycle.regular(setting.season, past, horizon)
    has_season = setting.season > 1 and past > setting.season
    is_short = has_season and setting.season <= SHORT_SEASON
    factors: dict[str, Floats] = {}
    found: dict[str, Estimate] = {}
    events = {"holidays": setting.holidays, "near": setting.near_holidays, "recurring": {}}

    def besides(name: str) -> Floats:
        product = ones
        for other, factor in factors.items():
            product = product if other == name else product * factor
        return product

    def expected(name: str) -> Floats:
        others = besides(name)
        return others[:past] * data.level(others * factors.get(name, 1), window)

    def ordinary() -> Observed:
        """Leave out the events so far, which a long season or a later event could soak up."""
        return data.without([at for each in events.values() for at in each.values()])

    for sweep in range(2):
        if is_short or (has_season and sweep):
            factors["season"] = seasonal_factor(
                data if is_short else ordinary(), cycle, family, besides("season")
            )
            factors["season"] = drifting(data, cycle, factors["season"], expected("season"))
        if setting.regressors:
            places = cycle.places if is_short and past >= 2 * setting.season else None
            others = besides("regressors")
            found["regressors"] = regression_effects(
                data, others, setting.regressors, window, places, family
            )
            factors["regressors"] = found["regressors"].factor
        for name in events:
            if name == "recurring" and setting.days is not None and not sweep:
                events[name] = _recurring(ordinary(), expected(name), setting.days, cycle, family)
            if events[name]:
                found[name] = event_effects(data, expected(name), events[name], len(ones), family)
                factors[name] = found[name].factor
        if setting.long_cycle is not None:
            factors["long"] = seasonal_factor(
                ordinary(), setting.long_cycle, family, besides("long")
            )

    variance = np.zeros((horizon, table.shape[1]))
    for name, each in found.items():
        rest = ratio(besides(name)[past:], factors.get("season", ones)[past:], 1)
        variance += each.variance[past:] * rest**2
    sizes = {name: size for each in found.values() for name, size in each.effects.items()}
    adjustment = Adjustment(besides("season"), data.shift, variance)
    seasonal, recurring = factors.get("season", ones), tuple(events["recurring"])
    return Effects(adjustment, seasonal, sizes, recurring, factors.get("long"))


def _recurring(
    data: Observed, expected: Floats, days: Days, week: Cycle, family: Family
) -> dict[str, Ints]:
    """Look in the largest series that have no parent."""
    tops, places = family.generations[0], week.places[: len(expected)]
    found: dict[str, Ints] = {}
    for series in tops[np.argsort(-expected[:, tops].sum(axis=0), kind="stable")[:_FEW_TOPS]]:
        usual = expected[:, series] * data.known[:, series]
        found |= recurring_days(days, data.y[:, series], usual, places)
    return found
