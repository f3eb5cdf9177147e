"""Log probabilities over a span of whole numbers."""

from dataclasses import dataclass

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.distributions.counts import Atoms
from bayesreco.models.conditioning import kernels

MAX_LENGTH = 2_000_000
MAX_PRODUCTS = 2 * 10**10


class TooWideError(Exception):
    """The counts span more values than direct convolution can take in a few seconds."""


def check_length(length: float) -> None:
    """Give up on a table that would be too long."""
    if length > MAX_LENGTH:
        raise TooWideError


@dataclass(frozen=True, slots=True, eq=False)
class Table:
    """`logs[k]` belongs to the value `start + k`. Any other value is impossible."""

    start: int
    logs: Floats

    @classmethod
    def of(cls, draws: Floats) -> "Table":
        """Return the frequencies of whole numbers."""
        start = int(draws.min())
        with np.errstate(divide="ignore"):
            return cls(start, np.log(np.bincount(draws.astype(np.int64) - start) / len(draws)))

    @property
    def values(self) -> Ints:
        """The span."""
        return np.arange(self.start, self.start + len(self.logs))

    def window(self, start: int, length: int) -> Floats:
        """Return the logs of `length` values from `start`."""
        shift = start - self.start
        if 0 <= shift <= len(self.logs) - length:
            return self.logs[shift : shift + length]
        held, out = self.logs[max(shift, 0) : max(shift + length, 0)], np.full(length, -np.inf)
        out[max(-shift, 0) :][: len(held)] = held
        return out

    def plus(self, other: "Table") -> "Table":
        """Return the table of the sum of two independent counts."""
        short, long = sorted((self.logs, other.logs), key=len)
        out = np.full(len(short) + len(long) - 1, -np.inf)
        kernels.log_convolve(short, long, out)
        return Table(self.start + other.start, out)

    def negated(self) -> "Table":
        """Return the table of minus the count."""
        return Table(1 - self.start - len(self.logs), self.logs[::-1].copy())

    def times(self, factor: int) -> "Table":
        """Return the table of a multiple."""
        if factor < 0:
            return self.negated().times(-factor)
        length = (len(self.logs) - 1) * factor + 1
        check_length(length)
        logs = np.full(length, -np.inf)
        logs[::factor] = self.logs
        return Table(factor * self.start, logs)

    def trimmed(self, depth: float) -> tuple["Table", float, float]:
        """Cut the tails `depth` nats under the peak, and normalise.

        Also returns the log of the mass that was kept, and of the ratio of the lost to the kept.
        """
        first, stop, kept, lost = kernels.trim(self.logs, depth)
        return Table(self.start + first, self.logs[first:stop] - kept), kept, lost - kept

    def atoms(self) -> Atoms:
        """Return the values and probabilities of a normalised table."""
        return Atoms(self.values.astype(float), np.exp(self.logs))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return independent draws."""
        cumulative = np.exp(self.logs).cumsum()
        found = cumulative.searchsorted(rng.random(count) * cumulative[-1], "right")
        return found + float(self.start)
