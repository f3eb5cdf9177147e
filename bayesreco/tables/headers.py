"""What customary column names mean. Names here are folded: lower case, with spaces for `_`."""

import re
from collections.abc import Hashable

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
SD = ("sd", "std", "se", "sigma", "stddev", "std error")
VARIANCE = ("variance", "var")
RESIDUAL = ("residual", "residuals", "resid", ".resid", "error")
FITTED = ("fitted", ".fitted", "fit", "fitted value")
ACTUAL = ("y", "actual", "actuals", "observed")
VALUES = ("value", *POINT, *RESIDUAL, *FITTED, *ACTUAL)

DRAW = re.compile(r"(?:sample|draw|path)[-_. ]?\d+")
COUNTED_PERIOD = re.compile(r"(?i)(h|f|t\+?|d|step|horizon|lead|day|week|month|period)?[_ ]?\d+")
_PERCENT = r"(\d\d?(?:\.\d+)?)%?"
_LIMIT = re.compile(rf"(lo|lower|hi|upper)[-_. ]?{_PERCENT}|{_PERCENT}[-_. ]?(lower|upper)")
_QUANTILE = re.compile(rf"(?:q|p|quantile)[-_ ]?{_PERCENT}|(0\.\d+)")
_OTHER = re.compile("|".join([*SD, *VARIANCE, "lower", "upper", "lo", "hi", "median"]))


def is_time_name(column: Hashable) -> bool:
    """Tell whether a column has a name that times usually have."""
    return fold(column) in TIMES or fold(column) in PART_OF


def is_spread(says: str) -> bool:
    """Tell whether a column's name, or what follows a model's name in it, describes a spread."""
    return any(pattern.fullmatch(says) for pattern in (_LIMIT, _QUANTILE, DRAW, _OTHER))


def is_measure(column: Hashable) -> bool:
    """Tell a column that is named for what it measures, as in a long table, and not for whom."""
    words = re.split(r"(?<=[-_. ])", text_of(column).casefold())
    endings = ("".join(words[at:]) for at in range(len(words)))
    return fold(column) in VALUES or any(map(is_spread, endings))


def percent_below(says: str) -> float:
    """Return the percentage below a limit or quantile, or -1."""
    if limit := _LIMIT.fullmatch(says):
        coverage = float(limit[2] or limit[3])
        coverage *= 100 if coverage < 1 else 1
        return round(50 + coverage / (-2 if (limit[1] or limit[4]).startswith("lo") else 2), 6)
    if quantile := _QUANTILE.fullmatch(says):
        share = float(quantile[1] or quantile[2])
        return round(share * 100 if share < 1 else share, 6)
    return -1


def suffix(name: str, owner: str) -> str:
    """Return what follows a model's name in the name of a column, or nothing."""
    if owner and not (name.startswith(owner) and name[len(owner) : len(owner) + 1] in "-_. "):
        return ""
    return name[len(owner) + bool(owner) :].casefold()
