"""The two calls that users make: `reconcile` and `forecast`.

`reconcile` works on arrays, and leaves tables to `by_cutoff`. `forecast` makes `base_forecasts`
from a history and reconciles them; its default method is in `auto`, which rests on `calibration`.
"""
