"""Labels and numbers as short, plain text."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

# Without these, matplotlib reads "$5 to $10" as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
MOST_WHOLE = 1e15  # past this, a float no longer holds every digit
_TENTH_OF_A_PERCENT = 0.001  # a smaller share needs a second decimal to show
# Line breaks, and the characters that no font draws and XML forbids.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def shorten(label: object, most: int) -> str:
    """Return one line, with the middle cut out if it is long: names differ most at their ends."""
    text = _UNPRINTABLE.sub(" ", str(label))
    if len(text) <= most:
        return text
    head = (most - 1) * 2 // 5
    return f"{text[:head]}…{text[head + 1 - most :]}"


def shorten_all(labels: Sequence[str], most: int) -> list[str]:
    """Shorten labels that stand together. Those that would look alike show where they differ."""
    short = [shorten(label, most) for label in labels]
    alike = defaultdict(set)
    for text, label in zip(short, labels, strict=True):
        alike[text].add(label)
    for i, text in enumerate(short):
        if len(alike[text]) > 1 and len(labels[i]) > most:
            letters = enumerate(zip_longest(*alike[text]))
            start = max(0, next(at for at, each in letters if len(set(each)) > 1) - most // 2)
            part = labels[i][start : start + most - 2]
            short[i] = shorten(f"…{part}…" if start else f"{part}…", most)
    return short


def number(value: float) -> str:
    """Write a number to about four digits, and a dash for a missing one."""
    if math.isnan(value):
        return "–"
    whole = abs(value) >= 999.95 or float(value).is_integer()
    return format(value + 0.0, ",.0f" if whole and abs(value) < MOST_WHOLE else "#.4g")


def percent(share: float) -> str:
    """Write a relative change with its sign."""
    if not math.isfinite(share):
        return "–"
    if share == 0:
        return "0%"
    if abs(share) >= 100:
        return ">+9,999%" if share > 0 else "<-9,999%"
    return format(
        share,
        "+,.0%" if abs(share) >= 1 else "+.1%" if abs(share) >= _TENTH_OF_A_PERCENT else "+.2%",
    )


def probability(share: float) -> str:
    """Write a probability estimated from draws, which is never quite 0 or 1."""
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"
