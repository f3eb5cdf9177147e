import os
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from distributed import Client, KilledWorker, LocalCluster
from numpy.testing import assert_array_equal

from bayesreco import InputError, ReconciliationWarning
from bayesreco.core import parallel
from bayesreco.core.parallel import run
from bayesreco.forecasters import forecast_all


def loopback_cluster(workers, **options):
    # Dask serves health checks over HTTP even without a dashboard. Keep that on loopback too.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": 1}
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=scheduler,
        silence_logs=50,
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with loopback_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=["here", "processes", "dask", "address"])
def where(request):
    if request.param in ("here", "processes"):
        return {"n_jobs": 1 if request.param == "here" else 2}
    client = request.getfixturevalue("client")
    return {"client": client if request.param == "dask" else client.scheduler.address}


def test_results_keep_their_order_and_are_announced_here(where):
    seen = {}
    results = run(lambda x: (x * x, os.getpid()), range(30), on_result=seen.__setitem__, **where)
    assert [square for square, _ in results] == [x * x for x in range(30)]
    assert seen == dict(enumerate(results))
    assert (os.getpid() in {pid for _, pid in results}) == (where == {"n_jobs": 1})
    assert run(abs, [], **where) == []


@pytest.mark.filterwarnings("error::UserWarning")
def test_errors_reach_the_caller_and_the_next_run_works(where):
    with pytest.raises(ZeroDivisionError):
        run(lambda x: 1 / x, [2, 1, 0, 4], **where)
    with pytest.raises(ZeroDivisionError):
        run(time.sleep, [0.01] * 50, on_result=lambda index, result: 1 / 0, **where)
    assert run(abs, [-1, -2], **where) == [1, 2]


def test_tasks_get_one_blas_thread(where, monkeypatch):
    def threads(_):
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_info

        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with parallel._thread_pools().limit(limits=2):
        assert run(threads, range(4), **where) == [{1}] * 4
        assert threads(None) == {2}


def test_the_default_moves_to_workers_only_when_that_pays(monkeypatch):
    def pid(seconds):
        time.sleep(seconds)
        return os.getpid()

    monkeypatch.setattr("bayesreco.core.parallel.cpu_count", lambda: 2)
    assert set(run(pid, [0] * 20)) == {os.getpid()}
    monkeypatch.setattr(parallel, "_STARTUP_SECONDS", 0.01)
    pids = run(pid, [0.1] * 10)
    assert pids[:2] == [os.getpid()] * 2
    assert os.getpid() not in pids[2:]


def test_forecasts_are_the_same_anywhere(client, rng):
    history = 50 + rng.normal(size=(40, 6)).cumsum(axis=0)
    for name in "ets", "arima":
        here = forecast_all(history, name, horizon=3, season=4, n_jobs=1)
        for where in {"n_jobs": 2}, {"client": client}:
            there = forecast_all(history, name, horizon=3, season=4, **where)
            for field in "mean", "sd", "residuals", "models":
                assert_array_equal(getattr(there, field), getattr(here, field))


def test_code_that_workers_lack_is_an_error_and_kills_none(client, tmp_path, monkeypatch):
    client.wait_for_workers(2)
    workers = set(client.nthreads())
    (tmp_path / "only_here.py").write_text("def same(x): return x")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="cannot import 'only_here'"):
        parallel.run(__import__("only_here").same, range(4), client=client)
    assert set(client.nthreads()) == workers


def test_a_dask_worker_is_killed_mid_run(client):
    def slow_sum(values):
        time.sleep(0.1)
        return values.sum(), os.getpid()

    def kill_once(index, result):
        if not killed:
            killed.append(result[1])
            os.kill(result[1], signal.SIGKILL)

    killed, tasks = [], [np.full(50_000, float(i)) for i in range(20)]
    results = run(slow_sum, tasks, client=client, on_result=kill_once)
    assert [total for total, _ in results] == [50_000 * i for i in range(20)]
    client.wait_for_workers(2)
    assert killed[0] not in client.run(os.getpid).values()


def test_a_task_that_kills_every_worker_is_an_error_and_no_hang(client):
    with pytest.raises(KilledWorker):
        run(os._exit, [1], client=client)


def test_a_cluster_that_starts_empty_and_gets_one_thread_does_the_work():
    with loopback_cluster(0) as cluster:
        threading.Timer(1, cluster.scale, [1]).start()
        with pytest.warns(ReconciliationWarning, match="no workers yet"):
            pids = run(lambda _: os.getpid(), range(3), client=cluster.scheduler_address)
    assert os.getpid() not in pids


def test_the_bar_goes_to_standard_error(capsys):
    run(print, "ab", n_jobs=1, progress="[Fitting]")
    out, err = capsys.readouterr()
    assert out == "a\nb\n"
    assert "[Fitting]" in err
    assert "2/2" in err


SCRIPT = """
import os, time
from bayesreco.core.parallel import run

def task(seconds):
    time.sleep(seconds)
    return os.getpid()

try:
    run(task, [0] + [600] * 5, n_jobs=2, on_result=lambda index, pid: print(pid, flush=True))
except KeyboardInterrupt:
    print("interrupted")
"""


def test_ctrl_c_in_a_script_without_a_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background ignores Ctrl-C, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            worker = int(script.stdout.readline())
            os.killpg(script.pid, signal.SIGINT)
            out, err = script.communicate(timeout=60)
        finally:
            script.kill()
    assert (out, err) == ("interrupted\n", "")
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_bad_options(monkeypatch):
    for options, message in [
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"n_jobs": 1.5}, "n_jobs must be"),
        ({"client": 8786}, "client must be"),
        ({"client": object(), "n_jobs": 2}, "only one"),
    ]:
        with pytest.raises(InputError, match=message):
            run(abs, [1], **options)
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run(abs, [1], client=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
