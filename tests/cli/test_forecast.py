import io
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreco as br

SMALL = 'forecast small.csv --hierarchy "state * gender" --horizon 3 --forecaster naive'


def test_the_demo_forecasts_the_prison_data_and_draws_it(run):
    said = run("demo").out
    frame = pd.read_csv("bayesreco-demo/forecast.csv")
    columns = "series level state gender legal time base point sd lo_80 hi_80 lo_95 hi_95"
    assert " ".join(frame) == columns
    assert len(frame) == 81 * 8
    sums = frame.groupby(["level", "time"])["point"].sum().unstack()
    assert_allclose(sums, [sums.loc["Total"]] * 8)
    assert list(sums)[::7] == ["2017Q1", "2018Q4"]
    assert Path("bayesreco-demo/forecast.png").read_bytes().startswith(b"\x89PNG")
    assert "81 series" in said


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--method bayes_diag --transform log", {"method": "bayes_diag", "transform": "log"}),
        ("--transform 0.5 --jobs 1 --solver dense", {"transform": 0.5, "solver": "dense"}),
        ("--temporal 4,1 --method wls_var", {"temporal": [4, 1], "method": "wls_var"}),
        ("--temporal season --method ols", {"temporal": 4, "method": "ols"}),
        ("--method middle_out --middle-level gender", {"method": br.MiddleOut("gender")}),
        (
            "--method top_down --proportions proportion_averages",
            {"method": br.TopDown("proportion_averages")},
        ),
        ("--method top_down --path state", {"method": br.TopDown(path=["state"])}),
        ("--upper Total=9000 --fixed VIC", {"bounds": (None, {"Total": 9000}), "fixed": "VIC"}),
        ("--lower 700 --nonnegative --draws 50", {"bounds": (700, None), "draws": 50}),
    ],
)
def test_flags_give_what_the_library_gives(run, flags, options):
    result = run(f"{SMALL} {flags}")
    fc = br.forecast(
        "small.csv", "state * gender", horizon=3, forecaster="naive", seed=0, **options
    )
    got, expected = pd.read_csv(io.StringIO(result.out)), fc.to_frame()
    assert list(got) == list(expected)
    assert_allclose(got.loc[:, "base":], expected.loc[:, "base":], rtol=1e-9)
    assert "Reconciled 9 series" in result.err


def test_results_that_rest_on_draws_repeat(run):
    line = f"{SMALL} --lower 700 --draws 50"
    assert run(line).out == run(line).out != run(f"{line} --seed 1").out


@pytest.mark.parametrize(("name", "read"), [("parquet", pd.read_parquet), ("xlsx", pd.read_excel)])
def test_other_formats_hold_the_same_table(run, name, read):
    assert run(f"{SMALL} --intervals 50,99 --output out.{name} --quiet").out == ""
    expected = pd.read_csv(io.StringIO(run(f"{SMALL} --intervals 0.5,99%").out))
    assert_allclose(read(f"out.{name}").loc[:, "base":"hi_99"], expected.loc[:, "base":])


def test_a_report_and_a_chart_of_one_series(run):
    run(f"{SMALL} --method mint_shrink --report out.html --plot out.svg --plot-series VIC/Male")
    assert "mint_shrink" in Path("out.html").read_text()
    assert "VIC/Male" in Path("out.svg").read_text()


def test_the_employment_table_with_its_parent_child_file(run):
    data = br.datasets.us_employment()
    parents = data.path.with_name("us_employment_hierarchy.csv")
    run(f"forecast {data.path} --hierarchy {parents} --horizon 2 --forecaster snaive -o out.csv")
    assert set(pd.read_csv("out.csv")["series"]) == set(data.hierarchy.names)


def test_the_tourism_file_as_published(run, shared):
    flags = '--hierarchy "(state / zone / region) * purpose" --split 1,1,1,3 --forecaster snaive'
    run(f"forecast {shared}/data/TourismData_v3.csv {flags} --horizon 1 -o out.csv")
    assert len(pd.read_csv("out.csv")) == 555


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method mint_shrnk", "Did you mean 'mint_shrink'?"),
        ("--value cuont", "Did you mean 'count'?"),
        ("--horizon 100001", "100,000"),
        ("--horizon 2.5", "whole number"),
        ("--draws 10000001", "10,000,000"),
        ("--intervals 100", "below 100"),
        ("--middle-level state", "for the method middle_out"),
        ("--method middle_out", "Pass --middle-level"),
        ("--method wlsv", "Use --temporal 12"),
        ("--method iterative", "--hierarchy with --temporal 12"),
        ("--lower 0 --lower Total=1", "one number for all series"),
        ("--fixed Totl", "Did you mean 'Total'?"),
        ("--plot out.doc", ".png"),
        ("--plot-level state", "--plot FILE"),
        ("--output small.csv", "would overwrite an input"),
        ("--report out.csv", "would overwrite --output"),
        ("--output out.doc", ".parquet"),
        ("--output nowhere/out.csv", "no folder"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(refuse, flags, message):
    assert message in refuse(f"{SMALL} --output out.csv {flags}")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--horizon 40000 --temporal 4 -o out.xlsx", "this table has 1,260,000"),
        ("--horizon 2 -o out.csv --plot a.png --plot-series NSX", "Did you mean 'NSW'?"),
        ("--horizon 2 -o out.csv --plot a.png --plot-level stat", "Did you mean 'state'?"),
    ],
)
def test_what_cannot_be_delivered_is_refused_before_the_base_models(refuse, flags, message):
    br.datasets.prison().frame.query("state < 'T' and legal < 'S'").to_csv("five.csv", index=False)
    # Had the run started, the unknown forecaster would have been the complaint.
    line = f"forecast five.csv --hierarchy 'state * gender' --forecaster none {flags}"
    assert message in refuse(line)


def test_an_omitted_key_gets_one_message_and_the_command_that_sums_over_it(run):
    line = "forecast small.csv --hierarchy state --horizon 3 --output out.csv"
    problem, lead, command = run(line, status=2).err.splitlines()
    assert problem.startswith("error: Values are repeated")
    assert problem.endswith("--repeats sum.")
    assert (lead, command) == ("If that is right, run:", f"  bayesreco {line} --repeats sum")
    assert not Path("out.csv").exists()
