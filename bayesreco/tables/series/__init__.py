"""Which series a table has, and how they add up. This serves histories and forecasts alike.

`parents` opens what was passed as the hierarchy, with `nixtla` for `S_df` and `sktime` for a
MultiIndex. `split` cuts names into keys. `building` makes a hierarchy of keys, and `matching` finds
them in a given one. `sums` finds series that add up others, and `totals` checks published ones.
"""
