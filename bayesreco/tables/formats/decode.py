"""From a file's bytes to clean UTF-8: compression, byte-order marks and code pages."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zipfile
import zlib
from contextlib import suppress

from bayesreco.core.errors import InputError, first_few
from bayesreco.tables.options import Undecided, option

# What `zipfile` raises for an archive that is damaged, locked or packed in an unknown way.
ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)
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
    r"|[£¥³±¼½][a-zß-ÿ]|[a-z][¿¡][a-z]|[A-Za-z][„”][a-zß-ÿ]|[ÂÃ][^\x00-\x7fÀ-ÿ]"
    rf"|[°®©·´²³µ§±½¼ºª¡¿][{_ACCENTED}]{{2}}"
)
# Code pages to advise, the earlier on a tie, and the words that each is used to write.
_LATIN = r"(?=.*[A-Za-z])[A-Za-zÀ-ÖØ-öø-ž]+"
_CODE_PAGES = {
    "cp850": _LATIN,
    "cp1250": _LATIN,
    "mac_roman": _LATIN,
    "cp1251": r"[Ѐ-џ]+",
    "gb2312": r"\w*[一-鿿]\w*",
    "shift_jis": r"\w*[ぁ-ヿ一-鿿]\w*",
}
_ODD_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f][^\x00-@\[-`{-\x7f]*")
_SAMPLE_LINES = 200
_BESIDE_TABLES = re.compile(r"(?i)(^|/)(\.|__MACOSX)|/$")
_ABOUT_TABLES = re.compile(
    r"(?i)read_?me|licen[cs]e|meta_?data|codebook|dictionary|notes?\.txt$"
    r"|\.(pdf|html?|md|json|xml|docx?)$"
)
_INVISIBLE = re.compile("[\x00\ufeff\u200b]")


def decompress(data: bytes, name: str, notes: list[str]) -> bytes:
    """Undo zip, gzip, bzip2 or xz, known by their first bytes rather than by the file's name."""
    if data.startswith(b"PK\x03\x04"):
        data = _unzip(data, name, notes)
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


def _unzip(data: bytes, name: str, notes: list[str]) -> bytes:
    """Take the one table out of an archive. A workbook, which is an archive too, stays whole."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = [file for file in archive.namelist() if not _BESIDE_TABLES.search(file)]
            if {"[Content_Types].xml", "content.xml"}.intersection(files):
                return data
            tables = [file for file in files if not _ABOUT_TABLES.search(file)] or files
            table = archive.read(tables[0]) if len(tables) == 1 else None
    except ZIP_ERRORS as error:
        raise InputError(
            f"{name} cannot be opened ({error}). If it is damaged, copy it again; if it has a "
            "password, unpack it."
        ) from None
    if table is None:
        raise InputError(
            f"{name} holds {first_few(tables) or 'no file'}. Unpack it, and name one table."
        )
    if len(files) > 1:
        notes.append(f"Of the files in {name}, {tables[0]!r} was read.")
    return table


def to_utf8(
    data: bytes, name: str, encoding: str | None, notes: list[str]
) -> tuple[bytes, InputError | None]:
    """Return the text as UTF-8 with composed accents and Unix line ends.

    If its encoding is unknown, only what is ASCII can be trusted. Then also return the error to
    raise if any of the rest is used.
    """
    encoding, doubt = encoding or _marked_encoding(data), None
    if encoding is None and re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]):
        raise InputError(f"{name} is not a table. Give CSV, TSV, gzip, Parquet or xlsx.")
    if encoding is not None or not data.isascii() or b"\0" in data:
        text, doubt = _decode(data, name, encoding, notes)
        data = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), doubt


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


def _decode(
    data: bytes, name: str, encoding: str | None, notes: list[str]
) -> tuple[str, InputError | None]:
    try:
        return data.decode(encoding or "utf-8"), None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding is not None:
        raise InputError(
            f"Line {line} of {name} is not valid {encoding} text. Save the file as UTF-8, or name "
            f"its encoding with {option('encoding')}: cp1250, cp1251, gbk, shift_jis, ..."
        )
    text = data.decode("cp1252", errors="replace")
    if not _NOT_WESTERN.search(text):
        sample = re.findall(r"\w*[^\x00-\x7f]\w*", text.split("\n", line)[line - 1])[0]
        notes.append(
            f"{name} is not UTF-8 and was read as Windows-1252. If {sample!r} is misspelt, "
            f"set {option('encoding')}."
        )
        return text, None
    lines = [line for line in data.splitlines() if not line.isascii()][:_SAMPLE_LINES]
    if sum("\ufffd" not in line.decode(errors="replace") for line in lines) >= len(lines) / 2:
        return data.decode(errors="replace"), InputError(
            f"Line {line} of {name} is not UTF-8, though others are. Save it all in one encoding."
        )
    likely, words = _likely_code_page(b"\n".join(lines))
    return data.decode(likely, errors="replace"), Undecided(
        f"Line {line} of {name} is not UTF-8, and the file does not look like Western text in "
        f"Windows-1252. {option('encoding', likely)} gives {first_few(words, 3)}. If that is "
        "misspelt, name another, such as cp437, cp852, cp1250, cp1251, gbk or shift_jis.",
        encoding=likely,
    )


def _likely_code_page(sample: bytes) -> tuple[str, list[str]]:
    """Pick the code page in which most words look like words, and return those words."""
    words, shares = {}, {}
    for page, pattern in _CODE_PAGES.items():
        with suppress(UnicodeDecodeError):
            found = words[page] = list(dict.fromkeys(_ODD_WORD.findall(sample.decode(page))))
            good = [w for w in found if w[1:] == w[1:].lower() or w.isupper()]
            shares[page] = sum(bool(re.fullmatch(pattern, w)) for w in good) / max(len(found), 1)
    likely = max(shares, key=shares.__getitem__)
    # GB 2312 is the stricter test, and GBK the superset that files are saved in.
    return likely.replace("gb2312", "gbk"), words[likely]
