"""`bayesreco compare`."""

from argparse import Namespace

import pandas as pd

from bayesreco.cli import files, keywords
from bayesreco.cli.console import Console
from bayesreco.cli.flags import listed
from bayesreco.core.errors import InputError, first_few
from bayesreco.evaluation.compare import compare, compare_all
from bayesreco.tables.columns import match_column
from bayesreco.tables.options import ReadOptions
from bayesreco.tables.read import RawTable, read_table


def run(args: Namespace, console: Console) -> None:
    """Run signed-rank tests on a file of scores."""
    files.check(args)
    if not all(map(str.isdecimal, args.horizon or ())):
        raise InputError(f"--horizon takes whole numbers; got {first_few(args.horizon)}.")
    raw = read_table(args.file, ReadOptions(**keywords.for_table(args)))
    scores = raw.frame
    options = {n: getattr(args, n) for n in ("score", "level", "per", "rope", "draws", "seed")}
    options["horizon"] = args.horizon and list(map(int, args.horizon))
    named = [name for word in args.methods for name in listed(word)] + args.listed
    methods, against = named or None, args.against
    if against is None and len(named) == 1:
        methods, against = None, named[0]
    if is_wide := match_column(scores, "method") is None:
        scores = _a_row_each(raw, [*named, *filter(None, [args.against])], args.score)
    tests = compare_all(scores, methods=methods, against=against, by=args.by, **options)
    if args.plot is not None and (len(tests) > 1 or args.by):
        raise InputError("--plot draws one test. Name two methods, and leave --by out.")
    unit = "row" if is_wide else " and ".join(args.per)
    what = "scores, lower being better" if is_wide else args.score
    console.say(
        f"Signed-rank test on {what}, one observation per {unit}. A ratio below 1 favours a."
    )
    shown = tests.round(dict.fromkeys(("p_a_better", "p_equivalent", "p_b_better"), 3))
    shown = shown if args.rope else shown.drop(columns="p_equivalent")
    if not console.table_on_stdout:
        console.table(list(shown.columns), shown.itertuples(index=False))
    console.notes(raw.notes)
    files.save_table(tests, args.output, args, console)
    if args.plot is not None:
        files.plots()
        files.save_plot(compare(scores, *tests.loc[0, ["a", "b"]], **options).plot(), args, console)


def _a_row_each(raw: RawTable, methods: list[str], score: str) -> pd.DataFrame:
    """Turn a column of scores for each method into the layout of a backtest's scores."""
    table, methods = raw.frame, list(dict.fromkeys(methods))
    if len(methods) < 2:
        raise InputError(
            f"The table has no column 'method', but {first_few(table.columns, 12)}. If these are "
            "methods' scores, name two or more of them after the file."
        )
    values = raw.numbers([raw.find(name, "METHOD") for name in methods])
    wide = pd.DataFrame(values, table.index.rename("origin"), pd.Index(methods, name="method"))
    return wide.melt(value_name=score, ignore_index=False).reset_index()
