"""Reconcile arrays with the options that only `forecast` sets."""

from bayesreco.pipeline.reconcile import reconcile_arrays

_DEFAULTS = dict.fromkeys(("bounds", "residuals", "history", "fixed", "settings", "draws", "seed"))
_DEFAULTS |= {"nonnegative": False, "solver": "auto", "duplicates": "once"}


def reconcile(base, hierarchy, method, **options):
    return reconcile_arrays(hierarchy, method, None, base=base, **_DEFAULTS | options)
