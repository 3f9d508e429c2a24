"""The syntax of SpikeNet's text files: blocks of comma-separated lines, each under a `>` header."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from spikenet_core.errors import FormatError
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.network.stored import row_slices

SCRIPT, VARIABLE = "MATLAB script", "explanatory variable"
_TAG = re.compile(rf"[A-Z]{{4}}\d{{3}}|{SCRIPT}|{VARIABLE}", re.IGNORECASE)
_RULE = re.compile(r">#{10,}")
_DATA = re.compile(r"[-+.\d]|\w+ *, *[-+.\d]")


class Block:
    """A header and the lines up to the next. Lines are taken in order."""

    def __init__(self, path: Path, tag: str, line_number: int, lines: list[str], ends_file: bool) -> None:
        self.path = path
        self.tag = tag
        self.lines = lines
        self.where = f"{path}, line {line_number} ({tag})"
        self._header_number = line_number
        self._ends_file = ends_file
        self.taken = 0

    def _last_taken(self) -> Node:
        return Node(f"{self.path}, line {self._header_number + self.taken} ({self.tag})")

    def error(self, message: str) -> FormatError:
        return self._last_taken().error(message)

    def line(self, what: str) -> str:
        self.taken += 1
        if self.taken > len(self.lines):
            ended = "the file ends" if self._ends_file else "the next block begins"
            raise self.error(f"{ended} where {what} should be. Is it cut off?")
        return self.lines[self.taken - 1].strip()

    def numbers(self, what: str, count: int | None = None) -> np.ndarray:
        line = self.line(what)
        text = line.removesuffix(",").rstrip()
        values = _parse(text)
        if values is None:
            words = text.split(",")
            k = next(k for k, word in enumerate(words) if not word.strip() or _parse(word) is None)
            raise self.error(f"value {k + 1} of {what} is {words[k].strip()[:30]!r}, which is not a number.")
        unfinished = self._ends_file and self.taken == len(self.lines) and not line.endswith(",")
        if count is not None and values.size != count:
            hint = " Is it cut off?" if unfinished else ""
            raise self.error(f"{what} should have {count} values, but has {values.size}.{hint}")
        if unfinished and self.lines[-1][-1:] != "\n" and _lost_decimals(text):
            raise self.error(f"the file is cut off within the last value of {what}.")
        return values

    def fields(self, *names: str) -> Node:
        """One line of named numbers."""
        values = self.numbers(f"the line `{', '.join(names)}`", len(names))
        return self._last_taken().put("", "", **dict(zip(names, values, strict=True)))

    def rest(self) -> list[str]:
        """The lines not yet taken, up to the last that has anything in it."""
        lines = [line.strip() for line in self.lines[self.taken :]]
        while lines and not lines[-1]:
            lines.pop()
        return lines

    def finish(self) -> None:
        """Any text may stand between blocks, but data right after one means that a count is wrong."""
        if self.taken < len(self.lines) and _DATA.match(self.line("")):
            raise self.error("this line is one more than the block should have. Check its counts.")


def _parse(text: str) -> np.ndarray | None:
    if not text:
        return np.empty(0)
    # numpy would read a field of nothing but spaces as −1.
    if (" " in text or "\t" in text) and re.search(r"(^|,)\s+(,|$)", text):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", DeprecationWarning)
            values = np.fromstring(text, sep=",")
    except (ValueError, DeprecationWarning):
        return None
    return values if values.size == text.count(",") + 1 else None


def _lost_decimals(text: str) -> bool:
    """Whether the last value has fewer decimals than the fixed number that those before it have."""
    *before, last = (len(word.partition(".")[2]) for word in text[-400:].split(",")[-8:])
    return len(before) > 1 and len(set(before[1:])) == 1 and last < before[-1] and before[-1] >= 3


def split_blocks(path: Path, text: str) -> list[Block]:
    lines = text.split("\n")
    if lines[-1] == "" and len(lines) > 1:
        lines.pop()
        lines[-1] += "\n"
    headers = [k for k, line in enumerate(lines) if line[:80].lstrip().startswith(">")]
    blocks, skip_until = [], 0
    for k, stop in zip(headers, [*headers[1:], len(lines)], strict=False):
        header = lines[k].strip()
        if k < skip_until or _RULE.fullmatch(header):
            continue
        if not (found := _TAG.search(header)):
            raise FormatError(
                f"{path}, line {k + 1}: {header[:40]!r} names no protocol. Is it cut off or mistyped?"
            )
        tag = {name.upper(): name for name in (SCRIPT, VARIABLE)}.get(found[0].upper(), found[0].upper())
        # A script is free text. It runs to the next line of #, not counting the one right under its header.
        if tag == SCRIPT:
            stop = skip_until = next(
                (j for j in headers if j > k + 1 and _RULE.match(lines[j].strip())), len(lines)
            )
        blocks.append(Block(path, tag, k + 1, lines[k + 1 : stop], stop == len(lines)))
    return blocks


def _words(values: np.ndarray, exact: bool) -> Iterator[str]:
    if values.dtype.kind in "biu":
        return map(str, values.astype(np.int64).tolist())
    if not exact:
        return map("%g".__mod__, values.tolist())
    if np.abs(values).max(initial=0) < 2**53 and (values == np.floor(values)).all():
        return _words(values.astype(np.int64), exact)
    return map(repr, values.tolist())


class BlockWriter:
    """Writes values in full if `exact`, and otherwise to SpikeNet's six digits."""

    def __init__(self, file: TextIO, exact: bool) -> None:
        self.file, self.exact = file, exact

    def block(self, tag: str, *lines: Any) -> None:
        """Each line is text, a tuple of numbers, or a vector."""
        self.file.write(f"> {tag}\n")
        for line in lines:
            if isinstance(line, tuple):
                line = "".join(f"{next(_words(np.ravel(np.asarray(value, float)), True))}," for value in line)
            if isinstance(line, str):
                self.file.write(f"{line}\n")
            else:
                self.vector(line)

    def vector(self, values: Any, column: int | None = None) -> None:
        values = values if hasattr(values, "dtype") else np.asarray(values)
        for rows in row_slices(values, 1 << 20):
            piece = values[rows] if column is None else values[rows][:, column]
            self.file.write(",".join(_words(piece, self.exact)) + ",")
        self.file.write("\n" if values.shape[0] else " \n")

    def columns(self, values: Any) -> None:
        """A line for each column of a matrix."""
        values = values[:] if values.shape[0] * values.shape[1] < 1 << 23 else values
        for column in range(values.shape[1]):
            self.vector(values, column)

    def rows(self, values: np.ndarray) -> None:
        pattern = "%g," * values.shape[1] + "\n"
        self.file.write(pattern * len(values) % tuple(values.ravel().tolist()))
