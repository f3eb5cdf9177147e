"""From a file's bytes to clean UTF-8: compression, byte-order marks and code pages."""

import bz2
import codecs
import gzip
import lzma
import re
import unicodedata
import zlib

from bayesreco.core.errors import InputError
from bayesreco.tables.options import option

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ACCENTED = "À-ÖØ-öø-ÿŒœŠšŽž"
# What other code pages look like when read as Windows-1252, and Western text does not.
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_ACCENTED}\xa0‘’“”„–—…•€£¥°®™©·«»´²³µ§×±½¼ºª¡¿]"
    rf"|[{_ACCENTED}]{{4}}|(?<![A-Za-z{_ACCENTED}])[{_ACCENTED}]{{2,}}(?![A-Za-z{_ACCENTED}])"
    r"|[£¥³±¼½][a-zß-ÿ]|[a-z][¿¡][a-z]|[ÂÃ][^\x00-\x7fÀ-ÿ]"
    rf"|[°®©·´²³µ§±½¼ºª¡¿][{_ACCENTED}]{{2}}"
)
_INVISIBLE = re.compile("[\x00\ufeff\u200b]")


def decompress(data: bytes, name: str) -> bytes:
    """Undo gzip, bzip2 or xz, known by their first bytes rather than by the file's name."""
    try:
        if data.startswith(b"\x1f\x8b"):
            return gzip.decompress(data)
        if re.match(rb"BZh\d1AY&SY", data):
            return bz2.decompress(data)
        if data.startswith(b"\xfd7zXZ\x00"):
            return lzma.decompress(data)
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy it again.") from None
    return data


def to_utf8(data: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    """Return the text as UTF-8 with composed accents and Unix line ends."""
    encoding = encoding or _marked_encoding(data)
    if encoding is None and re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]):
        raise InputError(f"{name} is not a table. Give CSV, TSV, gzip, Parquet or xlsx.")
    if encoding is not None or not data.isascii() or b"\0" in data:
        text = _decode(data, name, encoding, notes)
        data = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits and delimiters leave every other byte zero.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding is None:
        text = data.decode("cp1252", errors="replace")
        if not _NOT_WESTERN.search(text):
            sample = re.findall(r"\w*[^\x00-\x7f]\w*", text.split("\n", line)[line - 1])[0]
            notes.append(
                f"{name} is not UTF-8 and was read as Windows-1252. If {sample!r} is misspelt, "
                f"set {option('encoding')}."
            )
            return text
    raise InputError(
        f"Line {line} of {name} is not valid {encoding or 'UTF-8 or Windows-1252'} text. Save the "
        f"file as UTF-8, or name its encoding with {option('encoding')}: cp1250, cp1251, gbk, "
        "shift_jis, ..."
    )
