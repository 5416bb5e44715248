"""Read text as editors and spreadsheets save it, and write it whole or not at all."""

import codecs
import os
import secrets
import shutil
from pathlib import Path

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], max_bytes: int, *, legacy_ok: bool = False) -> str:
    """Return a file's text, in whichever Unicode form it has.

    With `legacy_ok`, any other file is read as Windows-1252. That suits only a caller that would
    notice a wrongly guessed character wherever it matters.
    """
    path = Path(path)
    with path.open("rb") as file:
        raw = file.read(max_bytes + 1)
    if len(raw) > max_bytes:
        raise ValueError(f"{path.name} is larger than the limit of {max_bytes // 2**20} MiB.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:64]:
        encoding = "utf-16-be" if raw[:64:2].count(0) > raw[1:64:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or not legacy_ok:
            raise ValueError(f"{path.name} is not readable as text; save it as UTF-8.") from None
        text = raw.decode("cp1252", errors="replace")
    # Old Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")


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
