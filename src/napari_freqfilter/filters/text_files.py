"""This module reads text files in the common encodings, and writes text files atomically."""

import codecs
import os
import secrets
import shutil
from pathlib import Path

#: The byte-order marks. UTF-32 goes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: The Windows code pages that are tried, in order: Western, Greek, the console's, Japanese,
#: simplified Chinese, Korean and traditional Chinese. The others have µ where the Western one does.
_CODE_PAGES = ("cp1252", "cp1253", "cp850", "cp932", "cp936", "cp949", "cp950")
#: The signs for micro and for ångström, each of which has two code points.
_UNIT_SIGNS = "\u00b5\u03bc\u00c5\u212b"


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """Return the text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page.

    A code page has to be guessed. So the caller must be able to notice a wrongly guessed character
    wherever it matters. In a recipe, for example, such a character makes a unit that does not
    exist.
    """
    path = Path(path)
    with path.open("rb") as file:
        raw = file.read(max_bytes + 1)
    if len(raw) > max_bytes:
        raise ValueError(f"{path.name} is larger than the limit of {max_bytes // 2**20} MiB.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    # Zero bytes mean UTF-16 with no mark. Their positions show the byte order.
    if encoding == "utf-8" and b"\0" in raw[:64]:
        encoding = "utf-16-be" if raw[:64:2].count(0) > raw[1:64:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"{path.name} is not readable as text; save it as UTF-8.") from None
        text = _decode_code_page(raw)
    # Old Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")


def _decode_code_page(raw: bytes) -> str:
    """Decode with the first code page that gives only ASCII and the signs of units.

    If no code page does, the Western one is used.
    """
    for code_page in _CODE_PAGES:
        text = raw.decode(code_page, errors="replace")
        if all(sign.isascii() or sign in _UNIT_SIGNS for sign in set(text)):
            return text
    return raw.decode("cp1252", errors="replace")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text, so that a full disk or an interrupt leaves any old file as it was."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise OSError(f"{target} is not a regular file; give the name of a file to write.")
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
