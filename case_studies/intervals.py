"""Do the intervals of method="auto" hold?"""

import numpy as np

import bayesreco as br
from case_studies.study import COLOURS, Study, panels

# The horizon, and the lengths of history fitted on.
PROTOCOL = {
    "infant_deaths": (4, range(46, 68)),
    "prison": (4, range(32, 45)),
    "tourism": (12, range(168, 214, 5)),
    "us_employment": (12, range(78, 109, 2)),
}
QUICK = {"prison": (4, range(21, 24))}
METHODS = ["auto", "blend", "mint_shrink"]
NOMINAL = (80, 95)


def evaluate(study, frame, hierarchy, methods, **protocol):
    return br.backtest(
        frame,
        hierarchy,
        methods=methods,
        intervals=np.divide(NOMINAL, 100),
        joint=False,
        cache=study.cache / "intervals",
        n_jobs=study.jobs,
        **protocol,
    )


def run(study, name, horizon, lengths):
    data = getattr(br.datasets, name)()
    timeline = data.history().timeline
    protocol = {"horizon": horizon, "origins": [timeline[length - 1] for length in lengths]}
    columns = {"time": data.time, "value": data.value}
    return evaluate(study, data.frame, data.hierarchy, METHODS, **columns, **protocol)


def rows(name, backtest):
    """A row for each method: its coverage, and its scores over those of MinT."""
    overall = backtest.summary().set_index("method")
    levels = backtest.summary("level").query("level != 'all'").set_index("method")
    for method, scores in overall.iterrows():
        row = {"Data": name, "Method": method}
        for nominal in NOMINAL:
            by_level = 100 * levels.loc[method, f"coverage_{nominal}"]
            row[f"{nominal}%"] = f"{100 * scores[f'coverage_{nominal}']:.1f}"
            row[f"{nominal}% by level"] = f"{by_level.min():.1f} to {by_level.max():.1f}"
        for column, score in (("MAE", "mae"), ("CRPS", "scaled_crps")):
            row[column] = f"{scores[score] / overall.loc['mint_shrink', score]:.3f}"
        if method != "mint_shrink":
            test = backtest.compare(method, "mint_shrink", score="scaled_crps")
            row["P(better)"] = f"{test.p_left:.3f}"
        yield row


def draw(backtests):
    axes = panels(1, len(backtests), (1 + 3 * len(backtests), 3.2))
    for ax, (name, backtest) in zip(axes, backtests.items(), strict=True):
        table = backtest.summary("level").pivot(index="level", columns="method")
        table = 100 * table[[f"coverage_{n}" for n in NOMINAL]].loc[list(backtest.levels)[::-1]]
        for nominal, marker in zip(NOMINAL, "os", strict=True):
            ax.axvline(nominal, color="0.6", linewidth=0.8)
            for method, colour in zip(("auto", "mint_shrink"), COLOURS, strict=False):
                covered, label = table[f"coverage_{nominal}", method], f"{method}, {nominal}%"
                ax.plot(covered, table.index, marker, color=colour, markersize=4, label=label)
        ax.set_title(name, loc="left", fontsize=9, fontweight="bold")
        ax.tick_params(axis="y", labelsize=7)
    figure = axes[0].figure
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    figure.supxlabel("Percent of values inside the interval", fontsize=10)
    return axes


def main(argv=None):
    study = Study.from_arguments(__doc__, argv)
    backtests = {
        name: run(study, name, horizon, lengths)
        for name, (horizon, lengths) in study.pick(PROTOCOL, QUICK).items()
    }
    caption = (
        "Percent of values inside intervals; MAE and scaled CRPS over mint_shrink's; and the "
        "signed-rank probability, over origins, of a lower scaled CRPS."
    )
    table = [row for each in backtests.items() for row in rows(*each) if row["Method"] != "base"]
    study.table("intervals", table, caption)
    columns = ["mae", "scaled_crps", *(f"coverage_{nominal}" for nominal in NOMINAL)]
    by_level = {
        name: backtest.summary("level").set_index(["method", "level"])[columns]
        for name, backtest in backtests.items()
    }
    study.csv("intervals", by_level, "data")
    study.figure("intervals", draw(backtests))


if __name__ == "__main__":
    main()
