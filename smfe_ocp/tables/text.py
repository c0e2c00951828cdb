"""Text files, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from ..base.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _decode(data: bytes) -> tuple[str, bool]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding), False
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"), False
    try:
        return data.decode("utf-8"), False
    except UnicodeDecodeError:
        # Only the bytes that are not UTF-8 are guessed at, so that one stray byte does not garble the rest.
        legacy = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return data.decode("utf-8", "surrogateescape").translate(legacy), True


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > most_bytes:
        raise InputError(f"{path}: is larger than the limit of {most_bytes / 1e6:g} MB")
    return data


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOKS)


def as_text(data: bytes, path: Path) -> tuple[str, bool]:
    """The text with plain newlines, and whether its encoding was a guess (Windows-1252)."""
    if is_workbook(data):
        raise InputError(f"{path}: is a workbook or an archive, not text; save it as plain text")
    try:
        text, guessed = _decode(data)
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not text in a known encoding; save it as UTF-8") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file")
    return text, guessed


def name_key(name: str) -> str:
    """What two spellings of one name have in common."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def label_for(name: str, labels: Collection[str]) -> str | None:
    """The label that is this name, or else the only one with it as a word: `others` or `other_locations` for other."""
    exact = [label for label in labels if name_key(label) == name_key(name)]
    word = re.compile(rf"(?<![^\W_]){re.escape(name_key(name).removesuffix('s'))}s?(?![^\W_])")
    found = exact or [label for label in labels if word.search(name_key(label))]
    return found[0] if len(found) == 1 else None


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@", "'")) else text


def find_name(cell: str, names: dict[str, int]) -> int | None:
    """The index that `names`, keyed by `name_key`, has for a cell that `as_cell` may have written."""
    return names.get(name_key(cell.removeprefix("'")), names.get(name_key(cell)))
