"""Tables keep their released columns, in their order, and their rows. Columns may be added."""

from tests.release.columns import describe
from tests.release.recordings import each_entry


@each_entry("columns.json")
def test_a_released_table_keeps_its_columns(name, released):
    current = describe(name)
    current["columns"] = [each for each in current["columns"] if each in released["columns"]]
    assert current == released
