"""Tell tables from arrays, without loading pandas."""

from os import PathLike

import numpy as np

from bayesreco.core.arrays import is_frame


def is_path(source: object) -> bool:
    """Tell whether `source` names a file rather than holds a table."""
    return isinstance(source, (str, PathLike))


def is_table(source: object) -> bool:
    """Tell a frame or the path of a file from an array or a dict."""
    return not isinstance(source, np.ndarray) and (is_path(source) or is_frame(source))
