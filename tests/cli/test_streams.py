"""Output that cannot be written. Only a real process shows what Python says when it exits."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")

RECONCILE = "reconcile base.csv --hierarchy shop --method bottom_up"


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    Path("base.csv").write_text("shop,value\n" + "".join(f"s{i},{i}\n" for i in range(300)))

    def command(line, before=""):
        line = f"{before} {shlex.quote(sys.executable)} -m bayesreco {line}"
        done = subprocess.run(line, shell=True, capture_output=True, text=True)
        return done.returncode, done.stderr

    return command


@pytest.mark.parametrize("before", ["", "PYTHONUNBUFFERED=1"])
@pytest.mark.parametrize("redirection", [">/dev/full", ">&-"])
@pytest.mark.parametrize("line", ["--version", "backtest --help"])
def test_help_that_cannot_be_printed(shell, line, redirection, before):
    status, error = shell(f"{line} {redirection}", before)
    assert (status, error.count("\n")) == (2, 1)
    assert error.startswith("error: Cannot write to standard output: ")


@pytest.mark.parametrize(
    ("before", "redirection"),
    [("", ">/dev/full"), ("", ">&-"), ("ulimit -f 1; PYTHONUNBUFFERED=1", ">out.csv")],
)
def test_a_table_that_cannot_be_printed(shell, before, redirection):
    status, error = shell(f"{RECONCILE} --quiet {redirection}", before)
    assert (status, error.count("\n")) == (2, 1)
    assert error.startswith("error: Cannot write to standard output: ")


def test_a_summary_that_cannot_be_printed_fails_after_the_table_is_written(shell):
    assert shell(f"{RECONCILE} --output quiet.csv --quiet >&-") == (0, "")
    assert shell(f"{RECONCILE} --output loud.csv >&-")[0] == 2
    assert shell(f"{RECONCILE} >piped.csv 2>/dev/full") == (2, "")
    tables = {Path(f"{name}.csv").read_text() for name in ("quiet", "loud", "piped")}
    assert [table.count("\n") for table in tables] == [302]


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_an_error_that_cannot_be_printed_keeps_its_status(shell, redirection):
    assert shell(f"forcast >out.txt {redirection}") == (2, "")
    assert Path("out.txt").read_text() == ""


@pytest.mark.parametrize("name", ["out.csv.gz", "out.parquet", "out.xlsx"])
def test_a_full_disk_leaves_one_line_and_no_file(shell, name):
    status, error = shell(f"{RECONCILE} --quiet --output {name}", "ulimit -f 1;")
    assert (status, error) == (2, f"error: Cannot write {name!r}: File too large.\n")
    assert os.listdir() == ["base.csv"]


def test_a_closed_standard_output_fails_under_its_file_name_too(shell):
    status, error = shell(f"{RECONCILE} --quiet --output /dev/stdout >&-")
    assert (status, error.count("\n")) == (2, 1)


def test_a_full_disk_leaves_no_workers_and_no_cache_but_the_run_goes_on(shell):
    Path("past.csv").write_text(
        "year,a,b\n" + "".join(f"{2000 + t},{t},{t % 3}\n" for t in range(9))
    )
    Path("tree.csv").write_text("parent,child\nT,a\nT,b\n")
    line = "backtest past.csv --hierarchy tree.csv --horizon 1 --origins 2 --forecaster naive"
    status, error = shell(f"{line} --methods bottom_up --jobs 2 --cache fits", "ulimit -f 0;")
    assert status == 0, error
    assert "warning: The cache cannot be written" in error
