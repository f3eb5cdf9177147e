"""Sizes past which a request is refused at once, rather than left to exhaust the machine."""

import math
from numbers import Integral

from bayesreco.core.errors import InputError

MAX_FORMULA_KEYS = 64
MAX_LEVELS = 4_096
MAX_HORIZON = 100_000
MAX_DRAWS = 10_000_000
_GB = 10**9
MAX_ARRAY_BYTES = 8 * _GB


def check_count(argument: str, value: object, most: int) -> int:
    """Return `value` if it is a whole number from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{argument} must be a whole number of at least 1; got {value!r}.")
    if int(value) > most:
        raise InputError(f"{argument} is {int(value):,}, over the limit of {most:,}. Lower it.")
    return int(value)


def check_size(what: str, shape: tuple[int, ...], instead: str) -> None:
    """Refuse a dense float64 array over the limit. `instead` is a sentence: the cheaper way."""
    size = 8 * math.prod(map(int, shape))
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{what} would be {' x '.join(f'{length:,}' for length in shape)} numbers, "
            f"{size / _GB:,.1f} GB, over the limit of {MAX_ARRAY_BYTES / _GB:.0f} GB. {instead}"
        )
