"""What was done to get a result."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesreco.core.errors import first_few


class Diagnostics(Mapping[str, Any]):
    """A read-only mapping whose entries are also attributes: `fc.diagnostics.solver`."""

    __slots__ = ("_entries",)

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: str) -> Any:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        if key not in self._entries:
            raise AttributeError(f"These diagnostics have no {key!r}, only {', '.join(self)}.")
        return self._entries[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        lines = []
        for key, value in self.items():
            if key in ("notes", "fallbacks"):
                lines += [f"{key[:-1]}: {sentence}" for sentence in value]
            elif text := _brief(value):
                lines.append(f"{key}: {text}")
        return "\n".join(lines)


def _brief(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.4g}"
    if hasattr(value, "columns"):
        return f"a table of {first_few(value.columns, 8)} by series"
    if isinstance(value, np.ndarray) and value.size > 8:
        return f"{value.size:,} values from {np.nanmin(value):.4g} to {np.nanmax(value):.4g}"
    if isinstance(value, Mapping):
        shown = [f"{key}: {_brief(item)}" for key, item in list(value.items())[:8]]
        return ", ".join(shown) + (f" and {len(value) - 8:,} more" if len(value) > 8 else "")
    if isinstance(value, tuple | list | np.ndarray):
        return first_few([f"{v:.4g}" if isinstance(v, float) else v for v in value], 8).replace(
            "'", ""
        )
    return str(value)
