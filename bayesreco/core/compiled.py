"""The one way loops are compiled. Import this late: Numba takes a third of a second to load.

Users wait for the first compilation, so compiled functions keep to plain loops. One NumPy function
inside them, such as `np.diff` or `np.argsort`, can take seconds to compile.

A compiled function calls no compiled function of another file. Numba renews kept code only when
the function's own file changes, so after an upgrade it would go on calling the old one.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

from bayesreco.core.machine_code import CheckedCache

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function, **options: Any) -> Function:
    """Compile on the first call, and keep the machine code on disk for later processes."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # no writable folder for the cache
        dispatcher._cache = CheckedCache(function)
    return dispatcher


def reordering(function: Function) -> Function:
    """Compile sums that may be added in any order, which lets them vectorise."""
    return compiled(function, fastmath={"reassoc"})
