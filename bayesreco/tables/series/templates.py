"""Guess how the names of series hold their keys, to advise a `split`."""

from collections.abc import Sequence

from bayesreco.tables import headers
from bayesreco.tables.options import Undecided, option

_SEPARATORS = (" : ", " - ", " | ", "|", "/", "_", ":", "-", ".")
_NEARLY_ALL = 0.9


def likely_template(names: list[str], keys: Sequence[str] | None, *, is_wide: bool) -> str | None:
    """Return a `split` for names that are made of parts, if several of those vary.

    Without `keys`, they are called `key1`, `key2` and so on.
    """
    for separator in _SEPARATORS:
        cuts = [tuple(name.split(separator)) for name in names]
        width = max(map(len, cuts))
        whole = [parts for parts in cuts if len(parts) == width]
        beginnings = {parts[:length] for parts in whole for length in range(1, width)}
        totals = [parts for parts in cuts if parts in beginnings]  # `AU/NSW` above `AU/NSW/Sydney`
        if width < 2 or len(whole) + len(totals) < _NEARLY_ALL * len(names):
            continue
        words = [list(dict.fromkeys(part)) for part in zip(*whole, strict=True)]
        if is_wide:
            _check_one_quantity(words[0], separator)
        varying = [at for at in range(width) if len(words[at]) > 1]
        if len(varying) > 1 and any(len(words[at]) < len(whole) for at in varying):
            # A part that never varies is plain text, unless a name ends with it.
            places = sorted({*varying, *(len(parts) - 1 for parts in totals)})
            called = keys or [f"key{at + 1}" for at in range(len(places))]
            if len(called) == len(places):
                fields = {at: f"{{{key}}}" for at, key in zip(places, called, strict=True)}
                return separator.join(fields.get(at, words[at][0]) for at in range(width))
    return None


def _check_one_quantity(prefixes: list[str], separator: str) -> None:
    """Advise keeping columns such as `QTY_1` without those such as `PROMO_1`."""
    amounts = list(filter(headers.names_amounts, prefixes))
    if len(amounts) == 1 < len(prefixes):
        ignore = [f"{prefix}{separator}*" for prefix in prefixes if prefix not in amounts]
        raise Undecided(
            f"The columns that start with {amounts[0]!r} seem to hold the values, and the "
            f"others something else. {option('ignore', ignore)} leaves those out; if they "
            f"explain the values, as promotions do, {option('regressors')} takes them instead.",
            ignore=ignore,
        )
