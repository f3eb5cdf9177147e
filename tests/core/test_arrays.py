"""Large inputs are checked in pieces, and a bad value in any piece must be seen."""

import numpy as np
import pytest

import bayesreco as br

SIZE = 60_000


@pytest.fixture(scope="module")
def total():
    return br.Hierarchy.from_matrix(np.ones((1, SIZE - 1)))


@pytest.mark.parametrize("place", [(0, 0), (1, 40_000), (3, SIZE - 1)])
@pytest.mark.parametrize(("value", "message"), [(-1, "negative"), (np.nan, "missing")])
def test_one_bad_sd_among_many_is_refused(total, place, value, message):
    sd = np.ones((4, SIZE))
    sd[place] = value
    with pytest.raises(br.InputError, match=f"{message}.*'{total.names[place[1]]}'"):
        br.reconcile(np.ones((4, SIZE)), total, "ols", sd=sd)


def test_one_infinite_sd_among_many_is_a_missing_forecast(total):
    base, sd = np.ones((2, 4, SIZE))
    base[3, 0], sd[3, 0] = np.nan, np.inf
    assert br.reconcile(base, total, "ols", sd=sd).point[3, 0] == SIZE - 1


def test_changing_the_arguments_afterwards_changes_no_result(total):
    base, sd = np.ones((2, 4, SIZE))
    fc = br.reconcile(base, total, "ols", sd=sd)
    base[:], sd[:] = 7, 7
    assert np.allclose(fc.sd, np.sqrt(1 - 1 / SIZE), rtol=1e-12)
    assert (fc.base == 1).all()
