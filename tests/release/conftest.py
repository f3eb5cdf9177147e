import warnings

import pytest

import bayesreco as br


@pytest.fixture(autouse=True)
def _as_a_user(tmp_path, monkeypatch):
    """Work in an empty folder. A later release may warn where an earlier one did not."""
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.ReconciliationWarning)
        yield
