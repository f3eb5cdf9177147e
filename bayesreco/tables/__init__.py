"""The door for labelled input, and files out. Import from the modules, most of which load pandas.

    door         any container of values by series and time -> an array, or a table to read
    containers   any container of numbers -> `axes.Labelled`; `dimensions` and `alignment` order it
    read         a file or frame -> `raw.RawTable`, with `formats/` for the bytes
    layout       a `RawTable` -> `table.Table`, whose columns have `roles`, as `headers` hint
    history/     a `Table` -> a hierarchy and its history, for `forecast` and `backtest`
    forecasts/   `Table`s -> arrays by model and cutoff, for `reconcile`
    inspection   the same steps, shown, with a formula from `suggestion`
    write        a frame -> a file

`times/` turns cells into periods, and `series/` into series and hierarchies. `options` says what a
user may set, and `decisions` gathers all that they must. `timeline` and `labels` are what a result
keeps. A step that assumes something adds a sentence to a list of `notes`, for the user.
"""
