"""From a table of history, long or wide, to a hierarchy and the history of all its series.

`load` runs the steps: `rows` picks the one column of values and drops what must not be counted,
`panel` gathers the values by period and series, and `gaps` deals with those that are missing.
"""

from bayesreco.tables.history.load import load_history
from bayesreco.tables.labels import History

__all__ = ["History", "load_history"]
