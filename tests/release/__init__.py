"""Tests that hold every release for good: a program that ran on one runs on all later ones.

Each folder `vX.Y.Z` holds what `record.py` saw in that release, and is never edited. The modules
here say what to look at, through the public interface alone, and serve the recorder and the tests
alike. Add cases to them freely, but change none: the recordings refer to them by name.

| Module | Recording | Holds |
|---|---|---|
| `interface` | `interface.json` | Import paths, members and signatures |
| `commands` | `commands.json` | Commands and flags |
| `columns` | `columns.json` | The columns of every table |
| `cases`, `tables` | `numbers.json.gz` | Numbers, and the keys of the diagnostics |
| `caches` | `caches/` | Backtest caches, and the scores that they gave |
| `manual` | `manual/` | The examples of the manual |
"""
