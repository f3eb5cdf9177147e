import os
import signal

import pytest
from distributed import Client
from pandas.testing import assert_frame_equal

from tests.core.test_parallel import loopback_cluster
from tests.evaluation.panels import Median, run

METHODS = ["mint_shrink"]


class Fatal(Median):
    """Kills the first worker that reaches one origin, and leaves the file `mark` to say so."""

    def __init__(self, mark):
        self.mark, self.caller = mark, os.getpid()

    def forecast(self, y, *, horizon, season, form=None):
        if len(y) == 26 and os.getpid() != self.caller and not self.mark.exists():
            self.mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().forecast(y, horizon=horizon, season=season, form=form)


@pytest.fixture(scope="module")
def expected():
    return run(origins=8, methods=METHODS).scores


def test_local_processes_give_the_same_result(expected):
    assert_frame_equal(run(origins=8, methods=METHODS, n_jobs=2).scores, expected, check_exact=True)


def test_a_cluster_gives_the_same_result_though_a_worker_is_killed(expected, tmp_path):
    mark = tmp_path / "killed"
    with loopback_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        options = {"forecaster": Fatal(mark), "cache": tmp_path / "cache", "client": client}
        by_origin = run(origins=8, methods=METHODS, **options)
        by_series = run(origins=2, methods=METHODS, client=client.scheduler.address)
    assert mark.exists()
    assert_frame_equal(by_origin.scores, expected, check_exact=True)
    assert_frame_equal(
        by_series.scores, by_origin.select(origins=slice(-2, None)).scores, check_exact=True
    )
    assert len(list((tmp_path / "cache").iterdir())) == 8
