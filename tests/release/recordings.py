"""Where the recordings are, and how they are written and read."""

import gzip
import json
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(path for path in HERE.glob("v*.*") if path.is_dir())


def write(path, entries):
    """Write a dict with a line for each entry, in the same bytes every time."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    data = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)


def read(path):
    data = path.read_bytes()
    return json.loads(gzip.decompress(data) if path.suffix == ".gz" else data)


def each_entry(file):
    """Run a test on the `name` and `released` value of each entry of a file, in every release."""
    assert RELEASES, "No release is recorded."
    entries = [
        pytest.param(name, released, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, released in read(release / file).items()
    ]
    return pytest.mark.parametrize(("name", "released"), entries)
