"""A cache that a release wrote is used as it is, and gives the scores that it gave."""

import shutil

import pytest

from tests.release import caches, fingerprints
from tests.release.cases import of_score
from tests.release.recordings import RELEASES, read

FOLDERS = [path.parent for each in RELEASES for path in sorted(each.glob("caches/*/scores.json"))]


def state(folder):
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in folder.iterdir()}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_a_released_cache_is_read_without_fitting_again(folder, tmp_path):
    cache = shutil.copytree(folder / "cache", tmp_path / "cache")
    before = state(cache)
    scores = caches.scores(folder.name, cache)
    # "auto" may improve, and then keeps its calibrations beside the released ones.
    after = {name: each for name, each in state(cache).items() if name in before or ".npz" in name}
    assert after == before, "a fit was made again, or a file was changed"
    differences = {
        column: fingerprints.difference(released, scores[column], of_score(column))
        for column, released in read(folder / "scores.json").items()
    }
    assert {column: how for column, how in differences.items() if how} == {}
