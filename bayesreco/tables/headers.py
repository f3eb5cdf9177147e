"""What customary names and labels mean. Names here are folded: lower case, with spaces for `_`."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from bayesreco.core.labels import fold, text_of

SERIES = ("unique id", "series", "series id", "id", "name", "node", "variable")
TIMES = ("time", "date", "ds", "period", "timestamp", "datetime", "datum", "fecha")
_PARTS = {
    "year": ("year", "yr", "jahr", "année", "annee", "año", "ano", "anno", "jaar"),
    "month": ("month", "monat", "mois", "mes", "mês", "mese", "maand"),
    "week": ("week", "wk", "woche", "kw", "semaine", "semana"),
    "quarter": ("quarter", "qtr", "quartal", "trimestre", "kwartaal"),
    "day": ("day", "jour", "día", "dia"),
    "hour": ("hour",),
}
PART_OF = {name: part for part, names in _PARTS.items() for name in names}
STEPS = ("horizon", "h", "step", "lead")
MARKS = {
    "cutoff": ("cutoff", "origin", "forecast origin"),
    "model": ("model", ".model"),
    "order": ("order",),
    "draw": ("draw", "sample", "sample id", ".rep", "path"),
}
POINT = ("point", "base", "forecast", "point forecast", "mean", ".mean", "yhat", "prediction")
SIMULATED, INNOVATION = ".sim", ".innov"  # a draw of fable's, and the error that it was made from
SD = ("sd", "std", "se", "sigma", "stddev", "std error")
VARIANCE = ("variance", "var")
RESIDUAL = ("residual", "residuals", "resid", ".resid", "error")
FITTED = ("fitted", ".fitted", "fit", "fitted value")
ACTUAL = ("y", "actual", "actuals", "observed")
VALUES = ("value", *POINT, *RESIDUAL, *FITTED, *ACTUAL, SIMULATED)

_AMOUNTS = re.compile(r"^y$|value|sales|quantity|qty|units|count\b|amount|demand|volume|revenue")
DRAW = re.compile(r"(?:sample|draw|path)[-_. ]?\d+")
COUNTED_PERIOD = re.compile(r"(?i)(h|f|t\+?|d|step|horizon|lead|day|week|month|period)?[_ ]?\d+")
# Whole numbers in these ranges spell years, months or weeks, and days.
_CALENDARS = ((1500, 2500), (180001, 220053), (18000101, 22001231))
_DIGITS = 6  # percentages are rounded, so that those worked out from two names compare equal
_PERCENT = r"(\d\d?(?:\.\d+)?)%?"
_LIMIT = re.compile(
    rf"(?:conformal-)?(lo|lower|hi|upper)[-_. ]?{_PERCENT}|{_PERCENT}[-_. ]?(lower|upper)"
)
_QUANTILE = re.compile(rf"(?:(?:q|p|quantile)[-_ ]?|(?=.*%)){_PERCENT}|(?:ql)?(0\.\d+)")
# What NeuralForecast writes after a model's name for its distribution, or a mixture's components.
PARAMETER = re.compile(
    r"loc|scale|df|logits|log_mu|total_count|(?:lambda|mu|std|total_count|probs|weight)-\d+"
)
_OTHER = re.compile("|".join([*SD, *VARIANCE, "(?:ci_)?(?:lower|upper)", "lo", "hi", "median"]))


def is_time_name(column: Hashable) -> bool:
    """Tell whether a column has a name that times usually have."""
    return fold(column) in TIMES or fold(column) in PART_OF


def spells_dates(numbers: Any) -> bool:
    """Tell whole numbers such as 2024, 202403 or 20240331 from the numbers of rows."""
    return bool(len(numbers)) and any(
        low <= numbers.min() and numbers.max() <= high for low, high in _CALENDARS
    )


def names_amounts(column: Hashable) -> bool:
    """Tell a name that the values to be forecast often have."""
    return bool(_AMOUNTS.search(fold(column)))


def likely_values(columns: Sequence[Hashable]) -> Hashable:
    """Return the column that is most likely the one to forecast, to advise it."""
    return next((column for column in columns if names_amounts(column)), columns[0])


def is_spread(says: str) -> bool:
    """Tell whether a column's name, or what follows a model's name in it, describes a spread."""
    return any(pattern.fullmatch(says) for pattern in (_LIMIT, _QUANTILE, DRAW, _OTHER))


def is_measure(column: Hashable) -> bool:
    """Tell a column that is named for what it measures, as in a long table, and not for whom."""
    # "Milk 2%" is a product.
    endings = [says for name, says in _splits(column) if not (name and says.endswith("%"))]
    return fold(column) in VALUES or any(map(is_spread, endings))


def _splits(column: Hashable) -> list[tuple[str, str]]:
    """List the ways to cut a name into a model's and what follows, from the longest ending."""
    name = text_of(column)
    marks = [mark.start() for mark in re.finditer(r"[-_. ]", name)]
    return [("", name.casefold()), *((name[:at], name[at + 1 :].casefold()) for at in marks)]


def split_quantile(column: Hashable) -> tuple[str, str] | None:
    """Cut the name of a limit, quantile or median into its model's, if any, and the rest."""
    return next((split for split in _splits(column) if percent_below(split[1]) > 0), None)


def states_quantiles(says: Mapping[Hashable, str]) -> bool:
    """Tell quantiles from models whose names look like them, such as `lgbm_0.1` or `ar_p2`."""
    percents = by_percent(says)
    others = [percent for percent in percents if percent != 50]
    has_median = 50 in percents and says[percents[50]] != "0.5"
    return any(
        has_median
        or opposite(p) in percents
        or says[percents[p]].startswith("ql")
        or _LIMIT.fullmatch(says[percents[p]])
        for p in others
    )


def by_percent(says: Mapping[Hashable, str]) -> dict[float, Hashable]:
    """Return the columns of limits and quantiles, by the percentage below each."""
    percents = {column: percent_below(text) for column, text in says.items()}
    for column, percent in percents.items():
        # `q0.5` is the median, unless it stands beside `q99.5`.
        is_share = (match := _QUANTILE.fullmatch(says[column])) and float(match[1] or 1) < 1
        if is_share and any(str(opposite(percent / 100)) in text for text in says.values()):
            percents[column] = round(percent / 100, _DIGITS)
    return {percent: column for column, percent in percents.items() if 0 < percent < 100}


def opposite(percent: float) -> float:
    """Return the percentage below the other limit of a central interval."""
    return round(100 - percent, _DIGITS)


def percent_below(says: str) -> float:
    """Return the percentage below a limit or quantile, or -1."""
    if says == "median":
        return 50
    if limit := _LIMIT.fullmatch(says):
        coverage = float(limit[2] or limit[3])
        coverage *= 100 if coverage < 1 else 1
        is_lower = (limit[1] or limit[4]).startswith("lo")
        return round(50 + coverage / (-2 if is_lower else 2), _DIGITS)
    if quantile := _QUANTILE.fullmatch(says):
        share = float(quantile[1] or quantile[2])
        return round(share * 100 if share < 1 else share, _DIGITS)
    return -1


def describes(name: str, owner: str) -> str:
    """Return what a column says of a model's spread, such as `lo-80`, or nothing."""
    says = _suffix(name, owner)
    is_parameter = name.startswith(f"{owner}-") and PARAMETER.fullmatch(says)
    return says if is_parameter or is_spread(says) else ""


def _suffix(name: str, owner: str) -> str:
    """Return what follows a model's name in the name of a column, or nothing."""
    if owner and not (name.startswith(owner) and name[len(owner) : len(owner) + 1] in "-_. "):
        return ""
    return name[len(owner) + bool(owner) :].casefold()
