"""Record a release, for the tests of this folder to hold.

    git worktree add ../release <the release's commit>
    python -m tests.release.record ../release

This writes the folder `vX.Y.Z`, with the calls of this checkout and the code of that one. Before
recording a new release, add its new methods to `cases.py` and its new tables to `columns.py`.
"""

import argparse
import contextlib
import shutil
import sys
import tempfile
import warnings
from pathlib import Path


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=Path, help="A checkout of the release.")
    parser.add_argument("--replace", action="store_true", help="Record it again, with new cases.")
    args = parser.parse_args()
    checkout = args.checkout.resolve()
    sys.path.insert(0, str(checkout))
    import bayesreco as br

    if not Path(br.__file__).is_relative_to(checkout):
        parser.error(f"bayesreco came from {br.__file__}, which is not in that checkout")
    folder = Path(__file__).resolve().with_name(f"v{br.__version__}")
    if folder.exists() and not args.replace:
        parser.error(f"{folder.name} is already recorded")
    warnings.simplefilter("ignore", br.ReconciliationWarning)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        draft = Path(scratch, folder.name)
        draft.mkdir()
        record(checkout, draft)
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(draft, folder)


def record(checkout, folder):
    # These import bayesreco, so they wait until it is the release's.
    from tests.release import caches, columns, commands, fingerprints, interface, manual
    from tests.release.cases import CASES, of_score
    from tests.release.recordings import write

    write(folder / "interface.json", interface.describe_all(checkout))
    write(folder / "commands.json", commands.describe_all())
    write(folder / "columns.json", accepted(columns.describe, columns.TABLES))
    write(folder / "numbers.json.gz", accepted(numbers, CASES))
    manual.freeze(checkout, folder / "manual")
    for name in caches.BACKTESTS:
        scores = caches.scores(name, folder / "caches" / name / "cache")
        taken = {key: fingerprints.take(each, of_score(key)) for key, each in scores.items()}
        write(folder / "caches" / name / "scores.json", taken)


def accepted(describe, names):
    """Describe each call, and list those that the release refuses, which are not held."""
    from bayesreco import ConvergenceError, InputError

    found = {}
    for name in names:
        try:
            found[name] = describe(name)
        except (InputError, ConvergenceError) as error:
            print(f"Refused {name}: {error}")
    print(f"Recorded {len(found):,} of {len(names):,}.")
    return found


def numbers(name):
    from tests.release import fingerprints
    from tests.release.cases import CASES, observe

    arrays, diagnostics = observe(CASES[name])
    return {
        "arrays": {
            part: [tolerance, fingerprints.take(values, tolerance)]
            for part, (values, tolerance) in arrays.items()
        },
        "diagnostics": sorted(diagnostics),
        "method": diagnostics.get("method"),
    }


if __name__ == "__main__":
    main()
