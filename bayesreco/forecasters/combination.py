"""A list of forecasters: each forecasts every series, and the result keeps them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from bayesreco.core.arrays import Floats
from bayesreco.forecasters.each import fit_table
from bayesreco.forecasters.protocol import BaseForecasts, Forecaster
from bayesreco.forecasters.roots import Moments
from bayesreco.forecasters.table import Combined, Job, TableForecaster, with_members


@dataclass(frozen=True)
class Several(TableForecaster):
    """Forecasters and their names. A series' form is a tuple of theirs."""

    names: tuple[str, ...]
    forecasters: tuple[Forecaster, ...]

    @classmethod
    def of(cls, names: Sequence[str], forecasters: Sequence[Forecaster]) -> "Several":
        """Number any names that repeat."""
        numbered = [
            f"{name} {names[: at + 1].count(name)}" if names.count(name) > 1 else name
            for at, name in enumerate(names)
        ]
        return cls(tuple(numbered), tuple(forecasters))

    @property
    def detects_ends(self) -> bool:
        """Whether all of them do."""
        return all(getattr(each, "detects_ends", False) for each in self.forecasters)

    learns_calendar = detects_ends

    @property
    def borrows_seasons(self) -> bool:
        """Whether any of them does."""
        return any(getattr(each, "borrows_seasons", False) for each in self.forecasters)

    @property
    def forecasts_counts(self) -> bool:
        """Whether any of them does."""
        return any(getattr(each, "forecasts_counts", False) for each in self.forecasters)

    def forecast_table(self, table: Floats, job: Job) -> BaseForecasts:
        size = len(self.forecasters)
        forms = [
            f if isinstance(f, tuple) and len(f) == size else (None,) * size for f in job.forms
        ]
        fits = {
            name: fit_table(model, table, replace(job, forms=own))
            for name, model, own in zip(
                self.names, self.forecasters, zip(*forms, strict=True), strict=True
            )
        }
        reasons = {
            series: "; ".join(
                f"{name}: {fit.fallbacks[series]}"
                for name, fit in fits.items()
                if series in fit.fallbacks
            )
            for series in job.names
        }
        joined = replace(
            fits[self.names[0]],
            models=tuple(map(" + ".join, zip(*(f.models for f in fits.values()), strict=True))),
            fallbacks={series: reason for series, reason in reasons.items() if reason},
            forms=tuple(zip(*(fit.forms for fit in fits.values()), strict=True)),
            _retry=frozenset().union(*(fit._retry for fit in fits.values())),
            _counts=max((fit._counts for fit in fits.values()), key=sum),
        )
        listed: dict[str, Any] = {"_listed": True}
        members = {name: Moments(fit.mean, fit.sd, fit.residuals) for name, fit in fits.items()}
        return with_members(Combined(**vars(joined) | listed), members)
