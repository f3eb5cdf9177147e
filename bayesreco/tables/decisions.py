"""Find all that a table leaves undecided, by taking each piece of advice and reading on."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from bayesreco.core.errors import InputError, ReconciliationWarning, warn
from bayesreco.tables.options import ReadOptions, Undecided

Options = TypeVar("Options", bound=ReadOptions)
Result = TypeVar("Result")

_MOST_ROUNDS = 16


class Doubt(Undecided):
    """Something that is probably misread, but does not stop the reading. It is warned of."""


# Reads a table, and lists its doubts.
Attempt = Callable[[Options, list[Doubt]], Result]


class Decisions(Undecided):
    """All that must be decided about a table. The command line ends it with a command instead.

    Attributes:
        problems: The message without its last line.
    """

    def __init__(self, problems: str, advice: dict[str, Any]) -> None:
        self.problems = problems
        super().__init__(
            f"{problems}\nIf that is right, call again with: {as_keywords(advice)}", **advice
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Decisions, (self.problems, self.advice)


def as_keywords(options: dict[str, Any]) -> str:
    """Write options as they stand in a call."""
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


@dataclass(frozen=True)
class Survey(Generic[Result]):
    """What came of taking all advice.

    Attributes:
        result: None if the last problem is one that no option settles.
    """

    problems: list[InputError]
    advice: dict[str, Any]
    result: Result | None


def decided(attempt: Attempt[Options, Result], options: Options) -> Result:
    """Return what is read, or raise one error with everything that stands in the way."""
    doubts: list[Doubt] = []
    try:
        result = attempt(options, doubts)
    except Undecided as error:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReconciliationWarning)  # they rest on guesses
            found = survey(attempt, options, [*doubts, error])
        raise Decisions(listed(found.problems), found.advice) from None
    for doubt in doubts:
        warn(str(doubt))
    return result


def survey(
    attempt: Attempt[Options, Result], options: Options, met: list[InputError] | None = None
) -> Survey[Result]:
    """Take the first advice and read again, until there is none. `met` is from a first reading."""
    problems: list[InputError] = []
    names: dict[str, None] = {}
    result = None
    for _ in range(_MOST_ROUNDS):
        if met is None:
            doubts: list[Doubt] = []
            try:
                result, met = attempt(options, doubts), [*doubts]
            except InputError as error:
                result, met = None, [*doubts, error]
        new = (e for e in met if isinstance(e, Undecided) and options.advised(e.advice) != options)
        if (first := next(new, None)) is None:
            problems += [each for each in met if str(each) not in map(str, problems)]
            break
        problems.append(first)
        options, names, met = (
            options.advised(first.advice),
            names | dict.fromkeys(first.advice),
            None,
        )
    advice = {name: getattr(options, name) for name in names}
    lists = {name: list(value) for name, value in advice.items() if isinstance(value, tuple)}
    return Survey(problems, advice | lists, result)


def listed(problems: list[InputError]) -> str:
    """Number the problems, if there are several."""
    if len(problems) == 1:
        return str(problems[0])
    lines = [f"{number}. {problem}" for number, problem in enumerate(problems, 1)]
    return "\n".join([f"{len(problems)} things must be decided about the table:", *lines])
