"""Released commands and flags are still there, and are read as they were."""

from tests.release.commands import describe_all
from tests.release.recordings import each_entry


@each_entry("commands.json")
def test_a_released_flag_is_kept(name, released):
    current = describe_all()[name]
    # A flag that took one value may come to take several.
    assert (released["action"], current["action"]) in {
        (released["action"],) * 2,
        ("StoreAction", "AppendAction"),
        ("StoreAction", "ExtendAction"),
    }
    # These now leave the default to the library, where it depends on the method.
    if name.endswith(("--forecaster", "--nonnegative")):
        released = released | {"default": "None"}
    for aspect in ("nargs", "default", "const"):
        assert current[aspect] == released[aspect], aspect
    assert current["required"] <= released["required"]
    assert set(current["also"]) >= set(released["also"])
    if current["choices"] is not None:
        assert released["choices"] is not None, "it took any value"
        assert set(current["choices"]) >= set(released["choices"])
