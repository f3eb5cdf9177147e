"""Tell tables from arrays, without loading pandas."""

from os import PathLike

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
