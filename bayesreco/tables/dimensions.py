"""Which axis of a container holds the series, which the time, and which the draws."""

from numbers import Number
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, first_few, warn
from bayesreco.core.labels import Matcher, fold, text_of
from bayesreco.structure import Structure
from bayesreco.structure.formula import parse
from bayesreco.tables import headers
from bayesreco.tables.containers import Axis, Labelled, read_labelled, spells_dates


class Dimensions:
    """A container's axes by what they hold: the series, and `others`, of which a time is last."""

    def __init__(self, argument: str, value: Any, structure: Structure | str | None) -> None:
        self.argument = argument
        self.matchers, keys = (
            [Matcher([])],
            parse(structure).keys if isinstance(structure, str) else (),
        )
        if isinstance(structure, Structure):
            self.matchers = [h.matcher for h in (structure, *(structure.factors or ())[:1])]
        self.structure = structure
        self.data = data = read_labelled(argument, value, self.matchers[0].names)
        self.is_list = isinstance(value, list | tuple)
        if isinstance(structure, Structure) and len(data.axes) > 1:
            keys = tuple(structure.keys)
        places = range(len(data.axes))
        self.series = [at for at in places if data.axes[at].name in keys]
        if not keys or len(self.series) < len(keys):
            best = max(places, key=self._rank, default=None)
            is_lone_time = best is None or (self._is_time(best) and not self._rank(best)[0])
            self.series = [] if best is None or is_lone_time else [best]
        self.others = sorted((at for at in places if at not in self.series), key=self._is_time)

    def _rank(self, at: int) -> tuple[bool, bool, bool, int]:
        axis = self.data.axes[at]
        is_known = axis.is_stated and any((m.find(axis.labels) >= 0).any() for m in self.matchers)
        is_named, is_time = fold(axis.name) in headers.SERIES, self._is_time(at)
        return is_known and (is_named or not is_time), is_named and not is_time, not is_time, at

    def _is_time(self, at: int) -> bool:
        axis = self.data.axes[at]
        if fold(axis.name) in headers.STEPS or headers.is_time_name(axis.name):
            return True
        if not axis.is_stated or not len(axis.labels) or self._mark(at):
            return False
        if isinstance(first := axis.labels[0], Number):
            return axis.is_whole and spells_dates(axis.labels)
        if not isinstance(first, str):
            return hasattr(first, "year")
        if not any(map(str.isdigit, first)) or self.matchers[0].find([first])[0] >= 0:
            return False
        from bayesreco.tables.times.detect import is_period_label

        return is_period_label(first) or bool(headers.COUNTED_PERIOD.fullmatch(first))

    def _mark(self, at: int) -> str | None:
        name = "draw" if self.data.axes[at].name == "chain" else fold(self.data.axes[at].name)
        return next((mark for mark, names in headers.MARKS.items() if name in names), None)

    def _role(self, at: int) -> str:
        """Axes that say nothing are draws, but for the last, which is the time if there is any."""
        if self._is_time(at) or (mark := self._mark(at)) is None:
            unmarked = [
                other for other in self.others if self._is_time(other) or not self._mark(other)
            ]
            lone_draws = (
                self.argument == "samples" and self.others == [at] and not self._is_time(at)
            )
            return "time" if at == unmarked[-1] and not lone_draws else "draw"
        return mark

    @property
    def need_a_table(self) -> bool:
        """Whether anything but the names of series has to be read."""
        stated = [at for at in self.others if self.data.axes[at].is_stated]
        times = [at for at in stated if self._is_time(at) or self.data.axes[at].is_whole]
        marks = {self._mark(at) for at in self.others} - {None, "draw"}
        return len(self.series) > 1 or bool(marks) or any(self._role(at) == "time" for at in times)

    def array(self, absent: float) -> Floats:
        """Return (draws, times, series), or the last of those that there are."""
        data = self.data
        for at in self.series:
            data = data.ordered(self.argument, at, self.matchers[0], absent=absent)
        others = sorted(self.others, key=lambda at: self._role(at) == "time")
        for at in others[-1:]:
            axis, are_titles = data.axes[at], self.is_list and at == 0
            if axis.labels is None or self._role(at) != "time":
                continue
            if not axis.labels.is_monotonic_increasing if axis.is_numbered else not are_titles:
                warn(
                    f"The rows of {self.argument} were taken in their order, as the labels "
                    f"{first_few(axis.labels, 3)} do not say when they are. If they are times, "
                    "write them as dates, or as numbers in an index with a name."
                )
        values = data.values.transpose(*others, *self.series)
        draws = sum(self._role(at) == "draw" for at in others)
        if self.argument == "samples" and draws > 1:  # chains
            values = values.reshape(-1, *values.shape[draws:])
        return np.ascontiguousarray(values)

    def frame(self) -> Any:
        """Return a column for each series, with the other axes in its index."""
        import pandas as pd

        data = self.data
        levels: dict[Any, Any] = {}
        for at in self.series:
            if not data.axes[at].is_stated:
                data = self._named(data, at)
        others = sorted(
            self.others, key=lambda at: (self._role(at) != "draw", self._role(at) == "time")
        )
        for at in others:
            axis, role, size = data.axes[at], self._role(at), data.values.shape[at]
            if role == "draw":
                levels[role] = pd.RangeIndex(size * len(levels.get(role, [0])))
            else:
                is_kept = role == "time" and headers.is_time_name(axis.name)
                labels = axis.labels if axis.is_stated else pd.RangeIndex(1, size + 1)
                levels[axis.name if is_kept else role] = labels
        keys = {data.axes[at].name: data.axes[at].labels for at in self.series}
        columns = _product(keys) if keys else pd.Index(["value"])
        values = data.values.transpose(*others, *self.series).reshape(-1, len(columns))
        index = _product(levels) if levels else None
        if isinstance(self.structure, str) and list(keys) == list(parse(self.structure).keys):
            columns = pd.MultiIndex.from_product(list(keys.values()), names=list(keys))
        return pd.DataFrame(values, index, columns)

    def _named(self, data: Labelled, at: int) -> Labelled:
        """Name series that are given by position: all of them, or the bottom ones."""
        axis, structure = data.axes[at], self.structure
        if isinstance(structure, Structure):
            for known in (structure, *(structure.factors or ())[:1]):
                if axis.positions(self.argument, known.matcher) is not None:
                    names = list(map(text_of, axis.labels))
                else:
                    lists = known.names, known.named(known.bottom)
                    names = next((x for x in lists if len(x) == data.values.shape[at]), [])
                if names:
                    return Labelled(
                        data.values, (*data.axes[:at], Axis(names), *data.axes[at + 1 :])
                    )
        raise InputError(f"{self.argument} does not say which series it holds. Name them.")


def _product(levels: dict[Any, Any]) -> Any:
    import pandas as pd

    if len(levels) > 1:
        return pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    ((name, labels),) = levels.items()
    return pd.Index(labels).rename(name) if not isinstance(labels, pd.MultiIndex) else labels
