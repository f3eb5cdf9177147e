"""From a `Table` of history to a hierarchy and the history of all its series.

`load` runs the steps: `rows` picks the values, `panel` gathers them by period and series, `repeats`
and `gaps` deal with those that are doubled or missing, and `published` finds the totals.
`incomplete` makes the totals that lack a part, from `estimates` and the rules for `newcomers`.
`regressor_tables` reads the `regressors`, by their `categories`, and `holidays` the named days.
"""

from bayesreco.tables.history.load import load_history
from bayesreco.tables.labels import History

__all__ = ["History", "load_history"]
