"""Bottom-up and top-down reconciliation."""

from typing import Any

from bayesreco.core.errors import InputError
from bayesreco.foreco import reading
from bayesreco.foreco.layout import Layout, read_series


def ctbu(Bmat: Any, m: Any, C: Any) -> Any:
    """Sum the bottom series' finest forecasts, `nb x h m`, to every series and order."""
    layout = Layout(*read_series(C, None, None), reading.read_cycle(m)).labelled_by(Bmat)
    return layout.write(layout.hierarchy.aggregate(layout.forecasts("Bmat", Bmat, bottom=True)))


def tdrec(topf: Any, C: Any = None, m: Any = None, weights: Any = None) -> Any:
    """Split `h` forecasts of the total: across series with `C`, over time with `m`, or both.

    `weights` has a row for each of the `nb`, `m` or `nb m` finest values, series by series, and
    one column or `h`. Each column is divided by its sum.
    """
    if C is None and m is None:
        raise InputError("Pass C to split across series, m to split over time, or both.")
    layout = Layout.of(C, m).labelled_by(topf)
    totals, size = reading.numbers("topf", topf), layout.hierarchy.n_bottom
    shares = reading.aligned("weights", weights, layout.bottom_of(layout.flat_names), 0)
    if totals.size != max(totals.shape, default=1) or not totals.size:
        raise InputError(f"topf must be a vector, the total's forecasts; got shape {totals.shape}.")
    if shares.shape not in ((size,), (size, 1), (size, totals.size)):
        raise InputError(
            f"weights must have {size:,} rows, and one column or one for each of the "
            f"{totals.size} forecasts; got shape {shares.shape}."
        )
    shares = reading.finite("weights", shares.reshape(size, -1))
    if not shares.sum(axis=0).all():
        raise InputError("weights add up to zero. Give some series a positive weight.")
    bottom = shares / shares.sum(axis=0) * reading.finite("topf", totals.ravel())
    return layout.write(layout.hierarchy.aggregate(bottom.T))
