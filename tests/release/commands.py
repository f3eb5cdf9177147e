"""The command line, run as `python -m bayesreco` is but in this process."""

import runpy
import shlex
from argparse import ArgumentParser
from functools import cache
from unittest import mock


def run(line):
    """Run what follows `bayesreco`, and raise unless it succeeds."""
    with mock.patch("sys.argv", ["bayesreco", *shlex.split(line, comments=True)]):
        try:
            runpy.run_module("bayesreco", run_name="__main__")
        except SystemExit as stop:
            if stop.code:
                raise AssertionError(f"'bayesreco {line}' ended with {stop.code}") from None


@cache
def describe_all():
    """Describe each spelling of each flag, and each positional argument by its position."""
    parse = ArgumentParser.parse_known_args
    with mock.patch.object(ArgumentParser, parse.__name__, autospec=True, side_effect=parse) as spy:
        run("--version")
    return dict(_describe("bayesreco", spy.call_args_list[0].args[0]))


def _describe(command, parser):
    # The help leaves out hidden flags and most defaults, so ask argparse.
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        about = {
            "action": type(action).__name__.strip("_"),
            "nargs": action.nargs,
            "required": action.required,
            "default": repr(action.default),
            "const": repr(action.const),
            "choices": None if action.choices is None else list(action.choices),
        }
        for spelling in action.option_strings or [f"#{positionals.index(action) + 1}"]:
            twins = [each for each in action.option_strings if each != spelling]
            yield f"{command} {spelling}", about | {"also": twins}
        if isinstance(action.choices, dict):
            for name, subparser in action.choices.items():
                yield from _describe(f"{command} {name}", subparser)
