"""`bayesreco forecast`."""

from argparse import Namespace

from bayesreco.cli import keywords, results
from bayesreco.cli.console import Console
from bayesreco.core.limits import MAX_HORIZON, check_count
from bayesreco.pipeline.base_forecasts import structure_for
from bayesreco.pipeline.forecast import forecast
from bayesreco.tables.history import load_history


def run(args: Namespace, console: Console) -> None:
    """Forecast a file of history."""
    results.check(args)
    (method,) = keywords.methods(args, [args.method])
    options = keywords.for_forecaster(args) | keywords.for_reconciler(args)
    history = load_history(args.file, args.hierarchy, **keywords.for_table(args))
    horizon = check_count("horizon", args.horizon, MAX_HORIZON)
    results.check_fit(args, structure_for(history, args.temporal), [horizon])
    results.deliver(forecast(history, method=method, **options), args, console)
