"""Calls whose numbers are held. The recorder leaves out those that a release refuses.

`"auto"` in `forecast` and `backtest` is free to improve, and so is not here.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from threadpoolctl import ThreadpoolController

import bayesreco as br
from tests.release import inputs, tables

CLOSED_FORM = 1e-9
# The square root of a variance that should be zero is the square root of its rounding error.
ROOT_OF_ROUNDING = 1e-6
# These stop at a tolerance of their own: constrained solvers, the lasso, the alternation.
ITERATED = 1e-6
# Release 0.1.0 integrates some Gaussians' CRPS over quantiles, where the formula is more exact.
QUADRATURE = 1e-3
# A likelihood is flat at its top, so the parameters depend on the optimiser's version.
OPTIMISED = 2e-3
# Another package chooses these models.
THIRD_PARTY = 5e-2
# Chains differ between versions of PyMC. This is about five Monte Carlo standard errors.
MARKOV_CHAIN = 0.12


class Case(NamedTuple):
    """`run` returns a `Forecast`, or a dict of arrays."""

    run: Callable
    tolerance: float = CLOSED_FORM


_blas = cache(ThreadpoolController)


def observe(case):
    """Return a case's arrays, each with its tolerance, and any diagnostics."""
    # Importance sampling sizes its pool from a long dot product, whose last bit depends on threads.
    with _blas().limit(limits=1, user_api="blas"):
        fc, tolerance = case.run(), case.tolerance
    if isinstance(fc, dict):
        return {name: (each, of_score(name, tolerance)) for name, each in fc.items()}, {}
    arrays = {"point": (fc.point, tolerance)}
    if fc.has_spread:
        is_zero = fc.sd < 10 * ROOT_OF_ROUNDING
        spread = max(tolerance, ROOT_OF_ROUNDING) if is_zero.any() else tolerance
        arrays["sd"] = (np.where(is_zero, 0, fc.sd), tolerance)
        arrays["interval"] = (fc.interval(0.8), spread)
        if tolerance < OPTIMISED:
            arrays["draws"] = (fc.sample(3, seed=1), spread)
    return arrays, fc.diagnostics


def of_score(name, tolerance=CLOSED_FORM):
    """Return the tolerance for a column of scores."""
    return max(tolerance, QUADRATURE) if "crps" in name else tolerance


def _set(values, columns, value):
    values = values.copy()
    values[..., columns] = value
    return values


def _gappy(p):
    residuals = p.residuals.copy()
    residuals[:9, p.first] = residuals[[3, 20], p.top] = np.nan
    return residuals


def _negative(p, **options):
    return {"base": _set(p.base, p.first, [-9, -0.5]), "draws": 12, **options}


def _bounds(p):
    cap = _set(np.full(p.base.shape, np.inf), p.top, 0.9 * p.base[:, p.top])
    return {p.h.names[p.last]: p.base[:, p.last].max() + 1}, cap


def _unknown(p, columns):
    return {"base": _set(p.base, columns, np.nan), "sd": _set(p.sd, columns, np.inf)}


# What each variant changes in a call that has `base`, `residuals` and `sd`.
VARIANTS = {
    "both": lambda p: {},
    "bare": lambda p: {"residuals": None, "sd": None},
    "residuals": lambda p: {"sd": None},
    "sd": lambda p: {"residuals": None},
    "samples": lambda p: {"samples": p.samples, "sd": None},
    "gaps": lambda p: {"residuals": _gappy(p)},
    "fixed_top": lambda p: {"fixed": [p.h.names[p.top]]},
    "sd_zero": lambda p: {"sd": _set(p.sd, p.inner, 0)},
    "sd_inf": lambda p: _unknown(p, p.inner),
    "nonnegative": lambda p: _negative(p, nonnegative=True),
    "bounds": lambda p: {"bounds": _bounds(p), "draws": 12},
    "fixed_two": lambda p: {"fixed": [p.h.names[p.inner], p.h.names[p.first]]},
    "fixed_bare": lambda p: {"fixed": [p.h.names[p.top]], "residuals": None, "sd": None},
    "fixed_samples": lambda p: {"fixed": [p.h.names[p.top]], "samples": p.samples, "sd": None},
    "fixed_nonnegative": lambda p: _negative(p, nonnegative=True, fixed=[p.h.names[p.top]]),
    "fixed_sd_inf": lambda p: _unknown(p, p.last) | {"fixed": [p.h.names[p.top]]},
    "equal_bounds": lambda p: {"bounds": ({p.h.names[p.last]: 5},) * 2, "draws": 12},
    "sd_zero_bottom": lambda p: {"sd": _set(p.sd, p.first, 0), "residuals": None},
    "sd_zero_once": lambda p: {"sd": _set(p.sd, p.top, [0, 2])},
    "sd_zero_conflict": lambda p: {"sd": _set(p.sd, [p.top, *p.h.bottom], 0)},
    "sd_zero_nonnegative": lambda p: _negative(p, nonnegative=True, sd=_set(p.sd, p.top, 0)),
    "sd_inf_bottom": lambda p: _unknown(p, p.last) | {"residuals": None},
    "sd_inf_once": lambda p: {"sd": _set(p.sd, p.top, [2, np.inf])},
    "sd_inf_nonnegative": lambda p: _negative(p, nonnegative=True, sd=_set(p.sd, p.top, np.inf)),
    "zero_residuals": lambda p: {"residuals": _set(p.residuals, p.last, 0), "sd": None},
    "no_residuals_for_one": lambda p: {"residuals": _set(p.residuals, p.last, np.nan)},
    "few_residuals": lambda p: {"residuals": p.residuals[:6]},
    "samples_alone": lambda p: {"base": None, "samples": p.samples, "sd": None, "residuals": None},
    "samples_nonnegative": lambda p: {"samples": p.samples - 6, "sd": None, "nonnegative": True},
    "history": lambda p: {"history": p.history},
    "fitted": lambda p: {
        "history": p.history, "fitted": p.history - p.residuals[:12], "residuals": None,
    },
    "duplicates": lambda p: {"duplicates": "both"},
    **{
        f"nonnegative_{name}": partial(_negative, nonnegative=name)
        for name in ("bpv", "pcg", "sgp", "osqp", "sntz", "kann")
    },
    **{
        f"solver_{name}": lambda p, name=name: {"solver": name}
        for name in ("tree", "table", "sparse", "dense")
    },
}  # fmt: skip
SPREADS = ["both", "bare", "residuals", "sd"]
KNOWN = ["fixed_top", "sd_zero", "sd_inf", "nonnegative"]
USUAL = [*SPREADS, *KNOWN, "samples", "gaps", "bounds"]
SOLVERS = [name for name in VARIANTS if name.startswith(("solver_", "nonnegative_"))]
EDGES = [name for name in VARIANTS if name not in [*USUAL, *SOLVERS, "duplicates"]]

GENERAL = [
    "auto", "ols", "wls_struct", "wls_var", "mint_sample", "mint_shrink", "bayes_diag",
    "bayes_shrink", "bayes_glasso", "bayes_t", "blend", "bottom_up", "top_down", "middle_out",
    "lcc", "ccc", "conditioning",
]  # fmt: skip
ALIASES = ["struc", "wls", "shr", "sam", "bu"]
TEMPORAL = ["wlsv", "wlsh", "acov", "strar1", "sar1", "har1", "t_struc", "Sshr", "Ssam"]
HEURISTICS = ["temporal_first", "cross_sectional_first", "iterative"]
CROSS_TEMPORAL = ["cs_struc", "bdshr", "bdsam", *HEURISTICS]
MAIN = ["ols", "mint_shrink", "bayes_diag"]


def _dense(p):
    return np.diag(p.variances) + p.factors.T @ p.factors


def _block(p):
    cut = len(p.h.upper)
    return br.Block([br.Diagonal(p.variances[:cut]), br.Dense(_dense(p)[cut:, cut:])])


OWN_COVARIANCES = {
    "MinT(Diagonal)": lambda p: br.MinT(br.Diagonal(p.variances)),
    "MinT(Diagonal,zero)": lambda p: br.MinT(br.Diagonal(_set(p.variances, p.top, 0))),
    "MinT(LowRank)": lambda p: br.MinT(br.LowRank(p.variances, p.factors)),
    "MinT(Dense)": lambda p: br.MinT(br.Dense(_dense(p))),
    "MinT(Block)": lambda p: br.MinT(_block(p)),
    "MinT(list)": lambda p: br.MinT([_dense(p), br.Diagonal(p.variances)]),
}
OPTIONS = {
    "OLS()": lambda p: br.OLS(),
    "WLS()": lambda p: br.WLS(),
    "WLS(var)": lambda p: br.WLS("var"),
    "MinT()": lambda p: br.MinT(),
    "MinT(sample)": lambda p: br.MinT("sample"),
    "Bayes()": lambda p: br.Bayes(),
    "Bayes(diag,propagated)": lambda p: br.Bayes("diag", spread="propagated"),
    "Bayes(shrink,propagated)": lambda p: br.Bayes("shrink", spread="propagated"),
    "BayesGlasso(0.2)": lambda p: br.BayesGlasso(0.2),
    "BayesGlasso(stars)": lambda p: br.BayesGlasso("stars", seed=1),
    "BayesGlasso(correlation)": lambda p: br.BayesGlasso(0.2, scale="correlation"),
    "BayesGlasso(blocks)": lambda p: br.BayesGlasso(
        {"upper": 0.1, "bottom": 0.3}, spread="propagated"
    ),
    "BayesT(diagonal)": lambda p: br.BayesT(prior_scale=p.variances),
    "BayesT(dense,df)": lambda p: br.BayesT(prior_scale=_dense(p), prior_df=p.h.n_series + 6),
    "Blend(scale,df)": lambda p: br.Blend(scale=1.3, df=9),
    "Blend(scales)": lambda p: br.Blend(scale=p.variances),
    "BottomUp()": lambda p: br.BottomUp(),
    "TopDown(weights)": lambda p: br.TopDown(p.variances[p.h.bottom]),
    "TopDown(path)": lambda p: br.TopDown("forecast", path=list(p.h.levels)[1:2]),
    "LCC(endogenous)": lambda p: br.LCC("endogenous"),
    "LCC(weights)": lambda p: br.LCC(weights=p.variances[p.h.bottom]),
    "LCC(levels)": lambda p: br.LCC(levels=list(p.h.levels)[1]),
    "CCC(endogenous,dense)": lambda p: br.CCC("endogenous", weights=_dense(p)),
    "Temporal(shr,corpcor)": lambda p: br.Temporal("shr", corpcor=True),
    "Temporal(sam,centred)": lambda p: br.Temporal("sam", centred=True),
    "Temporal(wls,complete)": lambda p: br.Temporal("wls", complete_rows=True),
}
PROPORTIONS = {
    **{
        f"TopDown({rule})": lambda p, rule=rule: br.TopDown(rule)
        for rule in ("average_proportions", "proportion_averages", "forecast")
    },
    **{
        f"MiddleOut({rule})": lambda p, rule=rule: br.MiddleOut(
            list(p.h.levels)[1], proportions=rule
        )
        for rule in ("average_proportions", "proportion_averages", "forecast")
    },
}
CYCLE_OPTIONS = {
    "Temporal()": lambda p: br.Temporal(),
    "Temporal(acov,centred)": lambda p: br.Temporal("acov", centred=True),
    "Temporal(bdshr,corpcor)": lambda p: br.Temporal("bdshr", corpcor=True),
    "Temporal(Sshr,complete)": lambda p: br.Temporal("Sshr", complete_rows=True),
    "TwoStep(order)": lambda p: br.TwoStep("temporal", average="order"),
    "TwoStep(acov,wls)": lambda p: br.TwoStep(
        "cross_sectional", temporal="acov", cross_sectional="wls"
    ),
    "Iterative(auto)": lambda p: br.Iterative(temporal="acov", start="auto", norm="one"),
    "Iterative(cross_sectional)": lambda p: br.Iterative(start="cross_sectional", max_iter=500),
}
MODELS = OWN_COVARIANCES | OPTIONS | PROPORTIONS | CYCLE_OPTIONS

# Each row crosses structures, methods and variants.
GRID = [
    (["tree"], GENERAL, USUAL + EDGES),
    (["crossed", "only_child"], GENERAL, ["both", "sd", *KNOWN]),
    (["only_child"], GENERAL, ["bare", "residuals", "samples", "duplicates", "zero_residuals"]),
    (["general", "temporal", "cross_temporal"], GENERAL, ["both", "bare", "fixed_top"]),
    (["triple", "ragged_forest", "weighted"], GENERAL, ["both"]),
    (["general", "weighted", "ragged_forest"], MAIN, [*KNOWN, "bounds"]),
    (["tree", "cross_temporal"], ALIASES, ["residuals"]),
    (["tree", "crossed", "general"], MAIN, SOLVERS),
    (["large_tree", "large_crossed"], MAIN, ["both", *KNOWN, "bounds", "solver_sparse"]),
    (["large_tree"], ["mint_sample", "bayes_shrink", "bayes_t", "blend"], ["both", *KNOWN]),
    (["temporal"], TEMPORAL, ["both", "residuals", "gaps", "fixed_top"]),
    (["months"], ["struc", "wlsv", "acov", "sar1", "shr", "blend", "lcc"], ["both"]),
    (["cross_temporal"], TEMPORAL, ["both", "gaps", "sd_inf"]),
    (["cross_temporal"], ["wlsv", *CROSS_TEMPORAL], [*USUAL, "zero_residuals", "fixed_two"]),
    (["cross_temporal"], HEURISTICS, ["fixed_nonnegative", "nonnegative_sntz"]),
    (["large_cross_temporal"], ["wlsv", "acov", "bdshr", "shr"], ["both", "fixed_top"]),
    (["tree"], OWN_COVARIANCES, ["both", "bare", *KNOWN]),
    (["large_tree"], OWN_COVARIANCES, ["bare"]),
    (["tree", "crossed"], OPTIONS, ["gaps", "fixed_top"]),
    (["tree", "crossed", "cross_temporal"], PROPORTIONS, ["history"]),
    (["crossed"], ["TopDown(path)", "MiddleOut(forecast)"], [*KNOWN, "samples", "bounds"]),
    (["cross_temporal"], CYCLE_OPTIONS, ["gaps"]),
]
MAPS = [
    (["tree", "only_child", "general"], GENERAL[1:]),
    (["tree"], OWN_COVARIANCES),
    (["large_crossed"], MAIN),
    (["cross_temporal"], TEMPORAL + CROSS_TEMPORAL),
]


def _method(name, p):
    return MODELS[name](p) if name in MODELS else name


def _tolerance(method, variant=""):
    words = ("glasso", "iterative", "nonnegative", "bounds")
    return ITERATED if any(word in f"{method}{variant}".lower() for word in words) else CLOSED_FORM


def _reconcile(structure, method, variant):
    p = inputs.problem(structure)
    call = {"base": p.base, "residuals": p.residuals, "sd": p.sd, "seed": 0} | VARIANTS[variant](p)
    return br.reconcile(call.pop("base"), p.h, _method(method, p), **call)


_CLASSES = {
    "ols": lambda: br.OLS(),
    "wls_struct": lambda: br.WLS("struct"),
    "wls_var": lambda: br.WLS("var"),
    "mint_sample": lambda: br.MinT("sample"),
    "mint_shrink": lambda: br.MinT("shrink"),
    "bayes_diag": lambda: br.Bayes("diag"),
    "bayes_shrink": lambda: br.Bayes("shrink"),
    "bayes_glasso": lambda: br.BayesGlasso(),
    "bayes_t": lambda: br.BayesT(),
    "blend": lambda: br.Blend(),
    "bottom_up": lambda: br.BottomUp(),
    "top_down": lambda: br.TopDown(),
    "middle_out": lambda: br.MiddleOut(),
    "lcc": lambda: br.LCC(),
    "ccc": lambda: br.CCC(),
    "conditioning": lambda: br.Conditioning(),
    "temporal_first": lambda: br.TwoStep("temporal"),
    "cross_sectional_first": lambda: br.TwoStep("cross_sectional"),
    "iterative": lambda: br.Iterative(),
}


def _fit_once(structure, method):
    """Use one fitted model in several ways, none of which may leave a trace in the next."""
    p = inputs.problem(structure)
    if method in MODELS:
        model = MODELS[method](p)
    else:
        model = _CLASSES[method]() if method in _CLASSES else br.Temporal(method)
    fitted, given = model.fit(p.h, residuals=p.residuals), {"base": p.base, "sd": p.sd}
    held = fitted.predict(p.base, sd=p.sd, fixed=[p.h.names[p.top]])
    fc = fitted.predict(p.base, sd=p.sd)
    return {
        "fixed": held.point,
        "projection": fitted.projection(**given),
        "gain": fitted.gain(**given, step=1),
        "mean": fc.mean,
        "cov": fc.cov(1),
        "quantile": fc.quantile(0.3),
    }


def _density(structure, method):
    fc = _reconcile(structure, method, "both")
    return {"logpdf": fc.logpdf(inputs.problem(structure).history[:2])}


def _bootstrap(structure):
    p = inputs.problem(structure)
    draw = partial(br.bootstrap, p.base, p.h, draws=5, seed=0)
    return {
        "plain": draw(residuals=p.residuals),
        "scaled": draw(residuals=_gappy(p), sd=p.sd, block=1),
    }


def _distributions(structure, kind, model="conditioning", **options):
    p, random = inputs.problem(structure), np.random.RandomState(1)
    means, upper = p.base[0] / 3, set(p.h.upper.tolist())
    makers = {
        "poisson": lambda at, mean: stats.poisson(mean),
        "mixed": lambda at, mean: stats.norm(mean, 2) if at in upper else stats.nbinom(mean, 0.5),
        "pmf": lambda at, mean: br.PMF(stats.binom(30, mean / 30).pmf(range(31))),
        "draws": lambda at, mean: br.Sample(random.poisson(mean, 400)),
        "skewed": lambda at, mean: stats.gamma(mean),
        "absent": lambda at, mean: None if at == p.top else stats.poisson(mean),
        "whole": lambda at, mean: stats.poisson(round(mean)),
    }
    base = [makers[kind](at, mean) for at, mean in enumerate(means)]
    return br.reconcile(base, p.h, model, **{"draws": 2000, "seed": 0} | options)


def _counts():
    fc = _distributions("tree", "poisson")
    values, probabilities = fc.pmf("A")
    return {
        "pmf": probabilities[values < 12],
        "logpdf": fc.logpdf([1, 2, 3, 2, 1]),
        "cov": fc.cov(),
    }


def _pymc():
    p = inputs.problem("triple")
    options = {"sd": [1.7, 1.4, 1.4], "residuals": p.residuals, "nonnegative": True, "seed": 0}
    return br.reconcile([4, 0.5, 2], p.h, "pymc", **options)


def _backtest(**options):
    bt = inputs.backtest(**options)
    forecasts = bt.forecasts()
    scores = bt.scores.select_dtypes("number")
    arrays = {name: forecasts[name] for name in ("actual", "point", "sd")}
    return arrays if options["forecaster"] in _OPTIMISED else arrays | dict(scores.items())


def _foreco(function, structure="cross_temporal", **options):
    p = inputs.problem(structure)
    if structure == "cross_temporal":
        # FoReco has a row for each series, with all cycles of one order before the next order.
        base, res = (
            np.hstack([np.hstack(order) for order in np.split(each.reshape(-1, 3, 7), [1, 3], 2)])
            for each in (p.base, p.residuals)
        )
        options = {"m": 4, "C": [[1, 1]]} | options
    elif structure == "temporal":
        base, res = (
            np.concatenate([order.ravel() for order in np.split(each, [1, 3], 1)])
            for each in (p.base, p.residuals)
        )
        options = {"m": 4} | options
    else:
        base, res, options = p.base, p.residuals, {"C": p.h.matrix} | options
    options |= {} if function == "lccrec" else {"res": res}
    return {"recf": getattr(br.foreco, function)(base, **options).recf}


_OPTIMISED = ("ets", "ets_additive", "arima")
_STEPS = {"thf_comb": "acov", "hts_comb": "shr", "mse": False, "corpcor": True}
_STEPS |= {"type": "S", "sol": "direct", "nn": True, "nn_type": "osqp", "settings": {}}
_OWN_STEPS = {"thf_comb": "omega", "hts_comb": "w", "C": None, "Ut": [[1, -1, -1]], "nb": 2}
_OWN_STEPS |= {"W": np.diag([3.0, 1, 2]), "Omega": np.diag([5.0, 2, 3, 1, 1, 2, 1])}
_UNUSED = {"type": "M", "sol": "direct", "mse": True, "corpcor": False}


def _cases():
    for structures, methods, variants in GRID:
        for key in ((s, m, v) for s in structures for m in methods for v in variants):
            yield "/".join(key), Case(partial(_reconcile, *key), _tolerance(*key[1:]))
    for structures, methods in MAPS:
        for key in ((s, m) for s in structures for m in methods):
            yield "/".join((*key, "fit_once")), Case(partial(_fit_once, *key), _tolerance(key[1]))
    for structure in ("tree", "only_child", "cross_temporal"):
        yield f"{structure}/bootstrap", Case(partial(_bootstrap, structure))
        for method in (*MAIN, "bayes_t", "blend", "bottom_up"):
            yield f"{structure}/{method}/logpdf", Case(partial(_density, structure, method))

    for structure in ("tree", "only_child", "crossed"):
        for kind in ("poisson", "mixed", "pmf", "draws", "skewed", "absent"):
            yield f"{structure}/conditioning/{kind}", Case(partial(_distributions, structure, kind))
    correlation = [[1, 0.7, 0.7], [0.7, 1, 0.2], [0.7, 0.2, 1]]
    for name, call in {
        "auto": lambda run: run("poisson", "auto"),
        "exact": lambda run: run("mixed", br.Conditioning("exact")),
        "importance": lambda run: run("poisson", br.Conditioning("importance")),
        "correlated": lambda run: run("mixed", br.Conditioning(upper_covariance=correlation)),
        "bounded": lambda run: run("poisson", bounds=(None, {"a1": 2})),
        "fixed": lambda run: run("whole", fixed=["T"]),
    }.items():
        yield f"tree/distributions/{name}", Case(partial(call, partial(_distributions, "tree")))
    yield "tree/distributions/probabilities", Case(_counts)
    yield "triple/pymc", Case(_pymc, MARKOV_CHAIN)

    for forecaster in ("naive", "snaive", *_OPTIMISED):
        tolerance = OPTIMISED if forecaster in _OPTIMISED else CLOSED_FORM
        methods = ["bottom_up", "mint_shrink", "bayes_diag"]
        run = partial(_backtest, forecaster=forecaster, methods=methods, origins=2, reselect=2)
        yield f"backtest/{forecaster}", Case(run, tolerance)
        yield (
            f"forecast/{forecaster}",
            Case(partial(inputs.forecast, forecaster=forecaster), tolerance),
        )
    for name, options in {
        "temporal": {"temporal": 4, "horizon": 4, "methods": ["wlsv", "bdshr"]},
        "window": {"window": 12, "step": 2, "methods": ["top_down", "blend"], "intervals": 0.7},
    }.items():
        yield f"backtest/{name}", Case(partial(_backtest, forecaster="snaive", **options))
    for name, (options, tolerance) in {
        "log": ({"transform": "log"}, CLOSED_FORM),
        "power": ({"transform": 0.5, "method": "blend"}, CLOSED_FORM),
        "boxcox": ({"transform": "boxcox"}, OPTIMISED),
        "top_down": ({"method": "top_down"}, CLOSED_FORM),
        "temporal": ({"temporal": [4, 1], "horizon": 6, "method": "bdshr"}, CLOSED_FORM),
        "fixed": ({"fixed": ["Total"], "method": "bayes_diag"}, CLOSED_FORM),
        "bounds": ({"bounds": (0, {"Total": 400}), "draws": 12, "seed": 0}, ITERATED),
        "statsforecast": ({"forecaster": "ets", "engine": "statsforecast"}, THIRD_PARTY),
    }.items():
        yield f"forecast/{name}", Case(partial(inputs.forecast, **options), tolerance)
    for name, run in tables.CALLS.items():
        yield f"tables/{name}", Case(run)

    for name, run in {
        "htsrec": partial(_foreco, "htsrec", "tree", comb="shr", v=[0]),
        "thfrec": partial(_foreco, "thfrec", "temporal", comb="sar1"),
        "octrec": partial(_foreco, "octrec", comb="bdshr"),
        "lccrec": partial(_foreco, "lccrec", "tree", nl=[1, 2], **_UNUSED),
        "tcsrec": partial(_foreco, "tcsrec", **_STEPS),
        "cstrec": partial(_foreco, "cstrec", **_STEPS),
        "iterec": partial(_foreco, "iterec", note=False, tol=1e-9, **_STEPS),
        "tcsrec_own": partial(_foreco, "tcsrec", **_OWN_STEPS),
        "cstrec_own": partial(_foreco, "cstrec", **_OWN_STEPS),
        "iterec_own": partial(_foreco, "iterec", note=False, tol=1e-9, **_OWN_STEPS),
    }.items():
        yield f"foreco/{name}", Case(run, _tolerance("iterative" if "iterec" in name else ""))


CASES = dict(_cases())
