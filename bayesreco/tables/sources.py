"""Tell tables from arrays, without loading pandas."""

from os import PathLike, fspath
from os.path import isfile

import numpy as np

from bayesreco.core.arrays import is_frame


class Opened:
    """The base of a table that has been opened already, as a file can be read only once."""


def is_path(source: object) -> bool:
    """Tell whether `source` names a file rather than holds a table."""
    return isinstance(source, (str, PathLike))


def is_table(source: object) -> bool:
    """Tell a frame, the path of a file or an opened table from an array or a dict."""
    if source is None or isinstance(source, np.ndarray):
        return False
    return is_path(source) or isinstance(source, Opened) or is_frame(source)


class Piped(PathLike[str]):
    """A path that can be read only once, such as standard input, and its bytes once it has been."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path, self.data = path, b""

    def __fspath__(self) -> str:
        return fspath(self.path)

    __str__ = __fspath__


def repeatable(source: object) -> object:
    """Let a source be read again, as finding all that is undecided takes."""
    if (
        source is None
        or not isinstance(source, str | PathLike)
        or isinstance(source, Piped)
        or isfile(source)
    ):
        return source
    return Piped(source)
