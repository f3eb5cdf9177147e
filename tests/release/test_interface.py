"""Released names import from where they did, and take the calls that they took."""

from importlib import import_module

import pytest

from tests.release.interface import breaks, load, member, signature
from tests.release.recordings import each_entry

# None is the released default for every named method, as test_numbers shows. "auto" may improve.
DECIDED_BY_METHOD = {
    "the default of forecaster was 'ets', and is None",
    "the default of nonnegative was False, and is None",
}


@each_entry("interface.json")
def test_a_released_name_is_kept(name, released):
    found, (module, _, last) = load(name), name.rpartition(".")
    if released["exported"]:
        assert last in import_module(module).__all__
    if "same_as" in released:
        assert found is load(released["same_as"])
    if "bases" in released:
        assert {base.__name__ for base in found.__mro__} >= set(released["bases"])
    if "call" in released:
        allowed = DECIDED_BY_METHOD if last in ("forecast", "backtest") else set()
        assert set(breaks(released["call"], signature(found))) <= allowed
    members = released.get("members", {})
    broken = {each: breaks(members[each], member(found, each)) for each in members}
    assert {each: ways for each, ways in broken.items() if ways} == {}


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda a, b=1, *, c=2, **more: 0, []),
        (lambda a=0, b=1, new=0, *, other=0, c=2, word=None: 0, []),
        (lambda a, b=1, *, c=2: 0, ["the keyword word is gone"]),
        (lambda a, b=1, **more: 0, ["c is gone"]),
        (lambda a, new=0, b=1, *, c=2, **more: 0, ["b has left position 1"]),
        (lambda a, b=3, *, c=2, **more: 0, ["the default of b was 1, and is 3"]),
        (lambda a, b=1, *, c=2, new, **more: 0, ["new is new and has no default"]),
        (lambda a, *, b=1, c=2, **more: 0, ["b was POSITIONAL_OR_KEYWORD, and is KEYWORD_ONLY"]),
    ],
)
def test_what_counts_as_a_break(later, broken):
    released = signature(lambda a, b=1, *, c=2: 0) | {"**": ["VAR_KEYWORD", ["word"]]}
    assert breaks(released, signature(later)) == broken
