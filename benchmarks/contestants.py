"""Each function sets a problem up for one library, and returns the work to time."""

import numpy as np
from scipy import sparse

import bayesreco as br
from benchmarks.problems import HORIZON, data


def ours(structure, method, times=0, ask="point", horizon=HORIZON, options=None):
    """`ask` is "point", "sd" (marginal sd too), "draws" (sd and 100 draws) or "iterations"."""
    given, options = data(structure, times, horizon), dict(options or {})
    if options.get("sd") == "per horizon":
        options["sd"] = np.sqrt(np.abs(given.base))
    elif options.get("sd") == "one row":
        options["sd"] = np.sqrt(np.abs(given.base[0]))

    def work():
        fc = br.reconcile(given.base, given.hierarchy, method, residuals=given.residuals, **options)
        if ask in ("sd", "draws"):
            assert fc.sd.shape == fc.point.shape
        if ask == "draws":
            assert len(fc.sample(100, seed=0)) == 100
        return (
            (fc.point, fc._distribution.diagnostics["iterations"])
            if ask == "iterations"
            else fc.point
        )

    return work


def hierarchicalforecast(structure, method, times=0, nonnegative=False):
    """The reconciler alone, on arrays in its own layout: no frames, no checks, both cores."""
    from hierarchicalforecast.methods import MinTrace, MinTraceSparse

    given = data(structure, times)
    S, past = sparse.csr_matrix(given.hierarchy.summing_matrix()), {}
    if times:
        errors = np.ascontiguousarray(given.residuals.T)
        past = {"y_insample": errors, "y_hat_insample": np.zeros_like(errors)}
    kind, S = (MinTrace, S.toarray()) if method == "mint_shrink" else (MinTraceSparse, S)
    base = np.ascontiguousarray(given.base.T)

    def work():
        model = kind(method, nonnegative=nonnegative, num_threads=2 if S.shape[0] > 100 else 1)
        return model.fit_predict(S=S, y_hat=base, **past)["mean"].T

    return work


def bayesreconpy(structure, method, times):
    """Its Gaussian reconciliation, which takes one horizon at a time and a dense covariance."""
    from bayesreconpy.reconc_gaussian import reconc_gaussian

    given = data(structure, times)
    A, W = given.hierarchy.matrix.toarray(), np.diag((given.residuals**2).mean(axis=0))

    def work():
        bottom = [reconc_gaussian(A, row, W)["bottom_reconciled_mean"] for row in given.base]
        return given.hierarchy.aggregate(np.reshape(bottom, (len(bottom), -1)))

    return work


def gram(structure, times):
    residuals = data(structure, times).residuals
    return lambda: residuals @ residuals.T
