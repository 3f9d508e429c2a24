"""YAML whose every value knows its line.

Values are typed by YAML 1.2's rules, so `1e-3` is a number and `no` is a word.
"""

import contextlib
import itertools
import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from spikenet_core.errors import ConfigError, SpikeNetError, suggest
from spikenet_core.formats.text import read_text
from spikenet_core.signature import Parameter

MAX_DEPTH = 30
MAX_VALUES = 1_000_000
MAX_BYTES = 10_000_000
_INTEGER = re.compile(r"[-+]?\d{1,100}", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
NUMBER = re.compile(rf"(?:{_FLOAT.pattern})$", re.ASCII)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_SPECIAL = {".inf": float("inf"), "-.inf": -float("inf"), ".nan": float("nan")}


def typed(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else (_WORDS | _SPECIAL).get(text.lower(), text)


class LocatedError(ConfigError):
    """An error that already names its place."""


@dataclass(frozen=True)
class Entry:
    value: Any
    """A dict or a list of entries, or a plain value."""
    where: str
    key: str = ""
    text: str | None = None
    """A plain value as it was typed."""

    def error(self, message: str) -> ConfigError:
        return LocatedError(f"{self.where}: {message}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except LocatedError:
            raise
        except SpikeNetError as error:
            raise self.error(str(error)) from None

    def mapping(self, valid: Collection[str] | None = None) -> dict[str, "Entry"]:
        if self.value is not None and not isinstance(self.value, dict):
            raise self.error(
                f"{self.key or 'the file'} must hold `key: value` lines, with a space after each colon."
            )
        for key, entry in (self.value or {}).items():
            if valid is not None and key not in valid:
                is_split_number = key.isdigit() and entry.value is None
                remedy = (
                    "Write decimals with a point, not a comma." if is_split_number else suggest(key, valid)
                )
                raise entry.error(f"unknown key {key!r}{f' under {self.key}' if self.key else ''}. {remedy}")
        return self.value or {}

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: entry.plain() for key, entry in self.value.items()}
        return [entry.plain() for entry in self.value] if isinstance(self.value, list) else self.value

    def convert(self, parameter: Parameter) -> Any:
        as_typed = parameter.is_text and self.text is not None and self.value is not None
        with self.blamed():
            return parameter.convert(self.text if as_typed else self.plain())

    def as_type(self, annotation: Any) -> Any:
        return self.convert(Parameter(self.key, annotation, None))

    def updated(self, other: "Entry") -> "Entry":
        """This entry with keys from elsewhere, such as the command line, in place of its own."""
        if not isinstance(other.value, dict):
            return other
        own = dict(self.value) if isinstance(self.value, dict) else {}
        for key, entry in other.value.items():
            own[key] = own[key].updated(entry) if key in own else entry
        return Entry(own, self.where, self.key)


def entry_of(value: Any, where: str, key: str = "", *, retype: bool = False) -> Entry:
    """An entry from plain values. `retype` is for those that Snakemake has read, which leaves 1e-3 as text."""
    if isinstance(value, Mapping):
        members = {str(name): entry_of(item, where, str(name), retype=retype) for name, item in value.items()}
        return Entry(members, where, key)
    if isinstance(value, np.ndarray | np.generic):
        return entry_of(value.tolist(), where, key)
    if isinstance(value, list | tuple | range):
        return Entry([entry_of(item, where, key, retype=retype) for item in value], where, key)
    if isinstance(value, os.PathLike):
        return entry_of(os.fspath(value), where, key)
    if not isinstance(value, str | int | float | None):
        raise LocatedError(
            f"{where}: {key} = {value!r:.60} cannot stand in a config. Use numbers, text, lists and dictionaries."
        )
    return Entry(typed(value) if retype and isinstance(value, str) else value, where, key, str(value))


def read_document(path: Path) -> tuple[Entry, str]:
    if not path.is_file():
        raise ConfigError(f"{path} {'is a folder, not a config' if path.exists() else 'does not exist'}.")
    if path.stat().st_size > MAX_BYTES:
        raise ConfigError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes for a config.")
    text = read_text(path, text_matters=True)
    # YAML forbids tabs in places where they are invisible and harmless.
    text = re.sub(r"[ \t]+$", "", re.sub(r"(?<=[:,])\t+", " ", text), flags=re.MULTILINE)
    try:
        return _Reader(path, text).document(), text
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", error)
        if "nesting depth" in str(problem):
            raise ConfigError(
                f"{path}: the config is beyond the limit of {MAX_DEPTH} levels of nesting."
            ) from None
        line = text.split("\n")[mark.line] if mark and mark.line <= text.count("\n") else ""
        remedy = (
            "Indent with spaces, not tabs." if "\t" in line else "Check its indentation, brackets and quotes."
        )
        raise ConfigError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: not valid YAML ({problem}). {remedy}"
        ) from None


def _refuse_decimal_commas(items: list[tuple[Any, Entry]]) -> None:
    """[0.5,1,2] is three numbers, but [0,5, 1,5] and [0,001] were hardly meant as YAML reads them."""
    tight = [
        (before, entry)
        for (end, before), (start, entry) in itertools.pairwise(items)
        if start.start_mark.index - end.end_mark.index == 1
    ]
    is_mixed = len(tight) < len(items) - 1
    for before, entry in tight:
        if type(before.value) is type(entry.value) is int and (
            is_mixed or re.match(r"0\d", entry.text or "")
        ):
            raise entry.error(
                f"{entry.key}: is the comma before {entry.text} part of a number? "
                "Write decimals with a point, and a space after each comma between values."
            )


class _Reader:
    """Builds entries from the parser's events, so that limits hold before anything is expanded."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.count = 0
        self.events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.anchors: dict[str, tuple[Entry, int, int]] = {}
        self.deepest = 0

    def document(self) -> Entry:
        found = [
            self.entry(next(self.events), "", 0)
            for e in self.events
            if isinstance(e, yaml.DocumentStartEvent)
        ]
        found = [entry for entry in found if entry.value is not None]
        if len(found) > 1:
            raise found[1].error("a second document starts here. A config has one; remove the `---`.")
        return found[0] if found else Entry(None, str(self.path))

    def entry(self, event: Any, key: str, depth: int, where: str | None = None) -> Entry:
        where = where or f"{self.path}, line {event.start_mark.line + 1}"
        before = self.count
        outer = self.deepest
        self.deepest = depth
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise LocatedError(
                    f"{where}: *{event.anchor} names no earlier anchor. Put text that starts with * in quotes."
                )
            found, size, height = self.anchors[event.anchor]
            self.grow(size, depth + height, where)
            entry = Entry(found.value, where, key, found.text)
        else:
            self.grow(1, depth, where)
            entry = self.node(event, key, depth, where)
            if event.anchor:
                self.anchors[event.anchor] = entry, self.count - before, self.deepest - depth
        self.deepest = max(outer, self.deepest)
        return entry

    def grow(self, count: int, depth: int, where: str) -> None:
        self.count += count
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH or self.count > MAX_VALUES:
            raise LocatedError(
                f"{where}: with its aliases expanded, the config is beyond the limits of "
                f"{MAX_DEPTH} levels of nesting and {MAX_VALUES:,} values."
            )

    def node(self, event: Any, key: str, depth: int, where: str) -> Entry:
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":bool", ":map", ":seq")):
            raise LocatedError(f"{where}: the tag {event.tag} is not allowed in a config.")
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.style or (event.tag or "").endswith(":str")
            return Entry(event.value if is_text else typed(event.value), where, key, event.value)
        inner = itertools.takewhile(lambda each: not isinstance(each, yaml.CollectionEndEvent), self.events)
        if isinstance(event, yaml.SequenceStartEvent):
            items = [(item, self.entry(item, key, depth + 1)) for item in inner]
            _refuse_decimal_commas(items)
            return Entry([entry for _, entry in items], where, key)
        values: dict[str, Entry] = {}
        merged: dict[str, Entry] = {}
        for item in inner:
            name = self.entry(item, key, depth + 1)
            if name.text is None:
                raise name.error("a key must be a word.")
            if name.text in values:
                raise name.error(
                    f"the key {name.text!r} is repeated; it is also in {values[name.text].where}."
                )
            entry = self.entry(next(self.events), name.text, depth + 1, name.where)
            if name.text != "<<":
                values[name.text] = entry
                continue
            for source in entry.value if isinstance(entry.value, list) else [entry]:
                merged = source.mapping() | merged
        return Entry(merged | values, where, key)
