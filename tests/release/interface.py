"""The public names of a release, and what it takes for a later one to be compatible with them."""

import inspect
import re
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module

import bayesreco as br

# The library makes these, so their constructors are its own business.
RESULTS = {"Backtest", "Fitted", "Forecast", "ForecastSet", "Model", "Posterior"}
# A base class that the manual extends. Its example holds what a subclass relies on.
BASES = {"LeastSquares"}
# Members that the manual uses beyond those that its reference lists.
ALSO_SHOWN = {
    "Hierarchy": ["upper", "bottom", "matrix", "n_series", "n_bottom"],
    "Forecast": ["base", "hierarchy"],
    "Posterior": ["models"],
}

_READING = "encoding delimiter decimal sheet header_row day_first"
_SERIES = f"{_READING} series split ignore repeats gaps total_label"
_HISTORY = f"{_SERIES} frequency season late_starts totals"
_COMPARING = "score level horizon per rope draws seed"
_STEPS = "m C Ut nb mse corpcor type sol W Omega nn nn_type settings"
# What each `**keywords` takes: those words, or else the options of those functions.
FORWARDED = {
    "reconcile": f"{_SERIES} time value",
    "forecast": _HISTORY,
    "backtest": f"{_HISTORY} tags",
    "Forecast.to_frame": "intervals layout backend",
    "ForecastSet.to_frame": "intervals layout backend",
    "Forecast.plot": ["fan"],
    "Backtest.plot": ["score_ratios", "calibration"],
    "Backtest.compare": _COMPARING,
    "Backtest.compare_all": f"{_COMPARING} methods against by",
    "lccrec": "type sol mse corpcor",
    **dict.fromkeys(("tcsrec", "cstrec", "iterec"), _STEPS),
}

_ENTRY = re.compile(r"^::: (\S+)\n((?: +.*\n)*)", re.MULTILINE)
_IMPORT = re.compile(r"^from (bayesreco[\w.]*) import ([\w, ]+)", re.MULTILINE)


def load(path):
    """Do as `from a.b import c` does for `a.b.c`."""
    module, _, name = path.rpartition(".")
    return getattr(__import__(module, fromlist=[name]), name)


def describe_all(checkout):
    """Describe whatever a checkout exports, lists in its reference or imports in its manual."""
    members = {f"bayesreco.{name}": [] for name in br.__all__}
    for path, options in _ENTRY.findall((checkout / "docs" / "api.md").read_text("utf-8")):
        if listed := re.search(r"members: (?:false|\[(.*?)\])", options, re.DOTALL):
            members[path] = re.findall(r"\w+", listed[1] or "")
        elif inspect.ismodule(load(path)):
            members |= dict.fromkeys(f"{path}.{name}" for name in load(path).__all__)
        else:
            members[path] = None
    for page in (checkout / "README.md", *sorted((checkout / "docs").glob("*.md"))):
        for module, names in _IMPORT.findall(page.read_text("utf-8")):
            for name in re.findall(r"(\w+)(?: as \w+)?", names):
                members.setdefault(f"{module}.{name}", [])
    return {path: _describe(path, members[path]) for path in sorted(members)}


def _describe(path, members):
    """`members` is None for all of a class's own."""
    found, (module, _, name) = load(path), path.rpartition(".")
    about = {"exported": name in getattr(import_module(module), "__all__", ())}
    about["exported"] &= module == "bayesreco" or module.removeprefix("bayesreco.") in br.__all__
    if module != "bayesreco" and name in br.__all__ and getattr(br, name) is found:
        about["same_as"] = f"bayesreco.{name}"
    if not inspect.isclass(found):
        return about | ({} if inspect.ismodule(found) else {"call": signature(found)})
    if issubclass(found, BaseException):
        return about | {"bases": [base.__name__ for base in found.__mro__[1:]]}
    if name not in RESULTS | BASES and not getattr(found, "_is_protocol", False):
        about["call"] = signature(found)
    if members is None:
        own = [
            *vars(found),
            *(each.name for each in (fields(found) if is_dataclass(found) else ())),
        ]
        members = sorted({each for each in own if not each.startswith("_")})
    about["members"] = {each: member(found, each) for each in members + ALSO_SHOWN.get(name, [])}
    return about


def member(kind, name):
    """Return the signature of a method, or None for an attribute. Raise if there is neither."""
    if not hasattr(kind, name):
        if not any(name in inspect.get_annotations(each) for each in kind.__mro__):
            getattr(_instance(kind.__name__), name)
        return None
    found = getattr(kind, name)
    is_method = inspect.isfunction(found) or inspect.ismethod(found)
    return signature(found) if is_method else None


@cache
def _instance(name):
    """Make an object of a class whose attributes only its instances show."""
    h = br.Hierarchy.from_children({"T": ["A", "B"]})
    makers = {
        "Hierarchy": lambda: h,
        "Forecast": lambda: br.reconcile([10, 3, 5], h, "ols", sd=1),
        "Posterior": lambda: br.PyMC().build([10, 3, 5], h, sd=1),
    }
    return makers.get(name, object)()


def signature(function):
    """Return each parameter's kind and default. `**keywords` has what it takes as its default."""
    found = {}
    for each in inspect.signature(function).parameters.values():
        default = None if each.default is each.empty else repr(each.default)
        if each.kind is each.VAR_KEYWORD:
            found["**"] = ["VAR_KEYWORD", _forwarded(function)]
        else:
            found[each.name] = [each.kind.name, default]
    return found


def _forwarded(function):
    words = FORWARDED.get(function.__qualname__, "")
    if isinstance(words, str):
        return words.split()
    taken = (list(signature(getattr(br.plots, name)))[1:] for name in words)
    return sorted({word for each in taken for word in each})


def breaks(released, current):
    """List the ways in which a call that fitted one signature does not fit the other."""
    if released is None or current is None:
        return [] if released == current else ["a method and an attribute have changed places"]
    found = []
    for position, (name, (kind, default)) in enumerate(released.items()):
        if name == "**":
            lost = [] if "**" in current else [word for word in default if word not in current]
            found += [f"the keyword {word} is gone" for word in lost]
        elif name not in current:
            found.append(f"{name} is gone")
        elif current[name][0] != kind:
            found.append(f"{name} was {kind}, and is {current[name][0]}")
        elif kind != "KEYWORD_ONLY" and list(current).index(name) != position:
            found.append(f"{name} has left position {position}")
        elif default is not None and current[name][1] != default:
            found.append(f"the default of {name} was {default}, and is {current[name][1]}")
    for name, (kind, default) in current.items():
        if name not in released and default is None and not kind.startswith("VAR_"):
            found.append(f"{name} is new and has no default")
    return found
