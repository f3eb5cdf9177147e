"""From a table's cells to its periods.

`detect` finds the columns that hold the time. `spellings` reads one label, and `dates` all of a
column's labels together. Then the way forks: a history must be evenly spaced, so `ticks` places it
on a `Timeline` of some `frequency`; forecasts and residuals need only an order, which is `periods`.

`calendars` holds fiscal and retail calendars, and `coverage` finds incomplete periods. `clock`
applies the option `timezone`, with the rules of `zones`.
"""
