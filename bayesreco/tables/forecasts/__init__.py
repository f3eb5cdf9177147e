"""From tables of forecasts, residuals and the like to arrays in a hierarchy's layout.

Unlike a history, these tables hold upper series, several columns of numbers, and perhaps several
models, cutoffs, draws and temporal orders. Each passes through three forms:

    Table    its columns have roles            `tables.layout`; `measures` tells the numbers apart
    Cells    its rows have series and times    `cells`
    array    its values are in place           `grid`

`structures` settles the hierarchy first. `predictions` takes base forecasts, sd, draws and bounds
through these forms, and `past` does so for residuals, fitted values and history. `cutoffs` runs
both for each model and cutoff of `reconcile`, and `align` for a single argument.
"""
