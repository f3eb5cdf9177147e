"""The examples of every released manual go on running."""

import pytest

from tests.release import manual
from tests.release.recordings import RELEASES

PAGES = [page for release in RELEASES for page in sorted((release / "manual").iterdir())]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parts[-3]}-{page.stem}")
def test_the_examples_of_a_released_page_run(page):
    assert manual.run(page) > 0
