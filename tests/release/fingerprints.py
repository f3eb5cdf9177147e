"""Arrays in a few numbers each, so that thousands of results fit in a small recording.

A fingerprint is an array's shape, the places of what is not finite, its root mean square, and
two sums of it with fixed, irregular weights. No weight is under 1 in size, so an error in any one
value shows in both sums at least in full. Where the tolerance is loose, the errors of many values
would add up, so the values themselves are kept.
"""

import numpy as np

LOOSE = 1e-5


def take(values, tolerance):
    values = np.asarray(values, dtype=float)
    flat = values.ravel()
    odd = {str(at): str(flat[at]) for at in np.flatnonzero(~np.isfinite(flat))}
    flat = np.where(np.isfinite(flat), flat, 0)
    size = np.sqrt(np.mean(flat**2))
    if tolerance < LOOSE and flat.size > 2:
        random = np.random.RandomState(0)
        flat = (
            random.uniform(1, 2, (2, flat.size)) * random.choice([-1, 1], (2, flat.size))
        ) @ flat
    digits = 4 - int(np.log10(tolerance))
    return [list(values.shape), odd, float(f"{size:.1e}"), [float(f"{x:.{digits}g}") for x in flat]]


def difference(released, values, tolerance):
    """Say how an array differs from a fingerprint, or return None if it does not.

    The tolerance is relative to the root mean square, or to 1e-3 for what is zero but for rounding.
    """
    shape, odd, size, numbers = released
    current = take(values, tolerance)
    if current[:2] != [shape, odd]:
        return f"the shape and the values that are not finite were {shape, odd}, not {current[:2]}"
    gap = np.abs(np.subtract(current[3], numbers)).max() / max(size, 1e-3)
    return f"off by {gap:.1e} of its size, past {tolerance:.0e}" if gap > tolerance else None
