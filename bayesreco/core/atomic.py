"""Write a file whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from bayesreco.core.errors import InputError, writing


def check_destination(path: str | os.PathLike[str]) -> None:
    """Refuse a path that cannot be written, without creating anything."""
    file = Path(os.path.expanduser(path))
    folder = Path(os.path.realpath(file)).parent
    if os.path.isdir(file) or str(path).endswith(os.sep):
        raise InputError(f"Cannot write {str(path)!r}: it is a folder. Add a file name.")
    if os.path.exists(file) and not os.access(file, os.W_OK):
        raise InputError(f"Cannot write {str(path)!r}: it is read-only.")
    if _is_stream(file):
        return
    if not os.path.isdir(folder):
        raise InputError(f"Cannot write {str(path)!r}: there is no folder {str(file.parent)!r}.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {str(path)!r}: its folder is read-only.")


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` only if the block ends well."""
    check_destination(path)
    file = Path(os.path.expanduser(path))
    target = Path(os.path.realpath(file))
    draft = target.with_name(f".{os.urandom(16).hex()}.part")
    with writing(repr(str(path))):
        if _is_stream(file):
            with file.open("wb") as stream:
                yield stream
            return
        try:
            with draft.open("xb") as stream:
                yield stream
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _is_stream(file: Path) -> bool:
    """Tell a device or a pipe, which must be written to and never replaced."""
    return os.path.exists(file) and not os.path.isfile(file)
