"""Structure formulas: `*` crosses keys, `/` nests them and binds tighter.

A formula stands for a set of levels, and a level is the tuple of keys that tell its series apart.
"""

import re
from dataclasses import dataclass

from bayesreco.core.errors import InputError
from bayesreco.core.limits import MAX_FORMULA_KEYS, MAX_LEVELS

Level = tuple[str, ...]

_TOKEN = re.compile(r"`[^`]+`|[*/()`]|[^*/()`]+")
_SYMBOLS = ("*", "/", "(", ")", "`")


@dataclass(frozen=True)
class Formula:
    """The keys in written order, the levels from coarse to fine, and the keys under a `/`."""

    keys: tuple[str, ...]
    levels: tuple[Level, ...]
    nested: frozenset[str]


def parse(formula: str) -> Formula:
    """Read a formula such as `purpose * (state / zone)`. Backticks quote a key."""
    if not isinstance(formula, str):
        raise InputError(
            f"formula must be text such as 'state * gender'; got {type(formula).__name__}."
        )
    return _Parser(formula).run()


class _Parser:
    """Recursive descent. Each rule returns its levels, with the finest last."""

    def __init__(self, formula: str) -> None:
        self.formula = formula
        tokens = (token.strip() for token in _TOKEN.findall(formula.strip().removeprefix("~")))
        self.tokens = [token for token in tokens if token][::-1]
        self.keys: list[str] = []
        self.nested: set[str] = set()

    def run(self) -> Formula:
        operators = max(sum(token in "*/" for token in self.tokens) + 1, self.tokens.count("("))
        if operators > MAX_FORMULA_KEYS:
            raise InputError(
                f"The formula has {operators:,} keys or brackets, over the limit of "
                f"{MAX_FORMULA_KEYS}. Drop some, or build the hierarchy from a matrix."
            )
        levels = self._crossed()
        if self.tokens:
            raise self._unexpected("'*' or '/'")
        levels.sort(key=lambda level: (len(level), [self.keys.index(key) for key in level]))
        return Formula(tuple(self.keys), tuple(levels), frozenset(self.nested))

    def _crossed(self) -> list[Level]:
        levels = self._nested()
        while self._take("*"):
            other = self._nested()
            if len(levels) * len(other) > MAX_LEVELS:
                raise InputError(
                    f"The formula makes at least {len(levels) * len(other):,} levels, over the "
                    f"limit of {MAX_LEVELS:,}. Nest keys with '/' instead of crossing them."
                )
            levels = [left + right for left in levels for right in other]
        return levels

    def _nested(self) -> list[Level]:
        levels = self._atom()
        while self._take("/"):
            parent, children = levels[-1], self._atom()
            self.nested.update(children[-1])
            levels += [parent + child for child in children[1:]]
        return levels

    def _atom(self) -> list[Level]:
        if self._take("("):
            levels = self._crossed()
            if not self._take(")"):
                raise self._unexpected("')'")
            return levels
        if not self.tokens or self.tokens[-1] in _SYMBOLS:
            raise self._unexpected("a column name")
        key = self.tokens.pop().strip("`")
        if key in self.keys:
            raise InputError(f"The formula {self.formula!r} names {key!r} twice. Name it once.")
        self.keys.append(key)
        return [(), (key,)]

    def _take(self, symbol: str) -> bool:
        found = bool(self.tokens) and self.tokens[-1] == symbol
        if found:
            self.tokens.pop()
        return found

    def _unexpected(self, wanted: str) -> InputError:
        found = repr(self.tokens[-1]) if self.tokens else "its end"
        return InputError(
            f"The formula {self.formula!r} has {found} where {wanted} should be. "
            "Write it like 'purpose * (state / region)': * crosses and / nests."
        )
