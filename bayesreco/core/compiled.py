"""The one way loops are compiled. Import this late: Numba takes a third of a second to load.

Users wait for the first compilation, so compiled functions keep to plain loops. One NumPy function
inside them, such as `np.diff` or `np.argsort`, can take seconds to compile.

A compiled function calls no compiled function of another file. Numba renews kept code only when
the function's own file changes, so after an upgrade it would go on calling the old one.

No fault of the disk costs more than a recompilation. Numba's own cache raises if it cannot read or
write, and runs whatever bytes it finds: one flipped bit can crash the process or change a result.
Ours keeps Numba's folders and file names, ends each file with a checksum, and takes any fault for a
miss, after which Numba writes the entry again.
"""

import hashlib
import os
import pickle
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., object])
_CHECKSUM_BYTES = hashlib.sha256().digest_size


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


class CheckedCache(FunctionCache):
    """The cache of one function. Making it raises if Numba finds no folder to write in."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _CheckedFiles(IndexDataCacheFile):
    """An index of signatures, and a numbered file of code for each."""

    def save(self, key: Any, data: Any) -> None:
        # Processes that compile at once can give two signatures one number, so a file says whose
        # code it holds.
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        owner, data = super().load(key) or (None, None)
        return data if owner == key else None

    def _load_index(self) -> Any:
        return self._load_data(self._index_name) or {}

    def _save_index(self, overloads: Any) -> None:
        self._save_data(self._index_name, overloads)

    def _load_data(self, name: str) -> Any:
        path = Path(self._data_path(name))
        with suppress(Exception):
            stored = path.read_bytes() if path.is_file() else b""
            content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
            if checksum == self._checksum(name, content):
                return pickle.loads(content)
        return None

    def _save_data(self, name: str, data: Any) -> None:
        path, content = self._data_path(name), self._dump(data)
        if os.path.isdir(path):
            shutil.rmtree(path, ignore_errors=True)
        with self._open_for_write(path) as file:
            file.write(content + self._checksum(name, content))

    def _checksum(self, name: str, content: bytes) -> bytes:
        """Cover the name and the versions too, so that a swapped or outdated file fails."""
        origin = repr((name, numba.__version__, self._source_stamp))
        return hashlib.sha256(origin.encode() + content).digest()
