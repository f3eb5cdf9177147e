"""One table in every container and every order, for tests that labels are honoured."""

import pandas as pd
import polars as pl
import xarray as xr
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

quick = settings(
    max_examples=20,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def months(count, start="2020-01"):
    return pd.date_range(start, periods=count, freq="MS")


def as_xarray(frame, dims=("time", "series")):
    return xr.DataArray(frame.to_numpy(), list(zip(dims, map(list, frame.axes), strict=True)))


@st.composite
def shuffled(draw, value, axes=None):
    """A frame or Series with its axes in any order."""
    for axis in range(value.ndim) if axes is None else axes:
        value = value.take(draw(st.permutations(range(value.shape[axis]))), axis=axis)
    return value


@st.composite
def columns(draw, series):
    """A Series in any order and any container."""
    series = draw(shuffled(series))
    as_array = xr.DataArray(series.to_numpy(), [("series", list(series.index))])
    return draw(st.sampled_from([series, series.to_dict(), as_array]))


@st.composite
def tables(draw, frame, axes=None):
    """A frame of times by series, in any order and any container."""
    frame = draw(shuffled(frame, axes))
    kind = draw(st.sampled_from(list(_CONTAINERS)))
    if kind == "dict" and axes is None:
        return {name: draw(shuffled(frame[name])) for name in frame}
    return _CONTAINERS[kind](frame)


_CONTAINERS = {
    "pandas": lambda frame: frame,
    "time column": lambda frame: frame.rename_axis("ds").reset_index(),
    "polars": lambda frame: pl.from_pandas(
        frame.rename(columns=str).rename_axis("ds").reset_index()
    ),
    "xarray": as_xarray,
    "xarray transposed": lambda frame: as_xarray(frame).T,
    "dict": lambda frame: dict(frame.items()),
    "list of rows": lambda frame: [row for _, row in frame.iterrows()],
    "list of columns": lambda frame: [column for _, column in frame.items()],
}
