"""The one place where bytes become text: compression, encodings and line ends."""

import codecs
import gzip
import os
import re
import zlib
from pathlib import Path

from spikenet_core.errors import FormatError, warn
from spikenet_core.network.limits import require_memory

GZIP_MAGIC = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None, "\ufeff": None})


def existing(path: Path) -> Path | None:
    """The file at `path`, or else its gzipped twin."""
    return next((Path(name) for name in (f"{path}", f"{path}.gz") if os.path.isfile(name)), None)  # noqa: PTH113


def read_text(path: Path, *, text_matters: bool = False) -> str:
    """A file's text, with line ends as newlines, and typographic spaces and minus signs made plain.

    A file that is not Unicode is read as Windows-1252. Any code page gives the same numbers and
    keys; set `text_matters` if free text is kept as well, to warn that its letters are a guess.
    """
    text = _decode(_read_bytes(path), path, text_matters)
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text)
    text = text.rstrip("\x1a")
    if "\0" in text:
        raise FormatError(f"{path} is not a text file, or is damaged: it holds zero bytes.")
    return text if text.isascii() else text.translate(_LOOKALIKES)


def read_start(path: Path) -> str:
    """The first few lines of a file, to tell which program wrote it. Letters beyond ASCII are left out."""
    with path.open("rb") as file:
        data = file.read(4096)
    if data.startswith(GZIP_MAGIC):
        try:
            data = zlib.decompressobj(wbits=31).decompress(data, 4096)
        except zlib.error:
            return read_text(path)  # this raises an error that names the damage
    return data.decode("ascii", errors="ignore").replace("\0", "").replace("\r", "\n")


def _read_bytes(path: Path) -> bytes:
    require_memory(4 * path.stat().st_size, f"Reading {path}")
    data = path.read_bytes()
    if not data.startswith(GZIP_MAGIC):
        return data
    pieces = []
    try:
        with gzip.open(path) as file:
            while piece := file.read(1 << 26):
                pieces.append(piece)
                require_memory(4 * len(pieces) << 26, f"Unpacking {path}")
    except (OSError, EOFError, zlib.error) as error:
        raise FormatError(f"{path} is a damaged or cut-off gzip file ({error}).") from None
    return b"".join(pieces)


def _decode(data: bytes, path: Path, text_matters: bool) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 3 and head.strip(b"\0"):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding not in (None, "utf-8-sig"):
            raise FormatError(
                f"{path}, line {line}: this is not valid {encoding} text. Is it cut off?"
            ) from None
        if text_matters:
            warn(
                f"{path}, line {line}: not UTF-8, so read as Windows-1252. Save it as UTF-8 if letters look wrong."
            )
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
