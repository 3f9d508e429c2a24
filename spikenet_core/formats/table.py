"""Tables as spreadsheets and people save them, and as spreadsheets can safely open them."""

import csv
import io
import itertools
import re
from _csv import Reader
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spikenet_core.errors import FormatError, suggest, warn
from spikenet_core.formats.atomic import atomic_path
from spikenet_core.formats.text import read_text
from spikenet_core.spelling import SUMMARY, TOTAL, is_number

DELIMITERS = ",;\t| "
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_INTEGER = re.compile(r"[-+]?\d+")
_AS_NUMPY_WRITES = re.compile(r"-?\d\.\d{18}e[-+]\d+")
ROW_NAMES = re.compile(r"|Unnamed: 0(\.\d+)?|X|\.\.\.1")
"""How pandas and R head their column of row names, at first and after reading it back."""


@dataclass
class Table:
    path: Path
    columns: dict[str, list[str]]
    lines: list[int]
    """The line in the file of each row."""
    delimiter: str
    header: list[str]
    """The headings as they were typed."""

    def error(self, row: int, column: str, message: str) -> FormatError:
        return FormatError(
            f"{self.path}, line {self.lines[row]}: {column} = {self.columns[column][row]!r} {message}"
        )

    def number_texts(self, column: str) -> list[str]:
        """A column's numbers, spelled with decimal points."""
        cells = self.columns[column]
        decimals = {
            mark: [c for other in self.columns.values() for c in other if mark in c and is_number(c)]
            for mark in ".,"
        }
        is_proven = {mark: not all(map(_MAYBE_THOUSANDS.fullmatch, decimals[mark])) for mark in ".,"}
        # Beside 999, a spreadsheet would write 1.000 for a thousand, and 1 for one.
        has_whole_numbers = self.delimiter in ";\t" and any(map(_INTEGER.fullmatch, cells))
        own_mark = "," if self.delimiter == ";" else "."

        def is_doubtful(cell: str) -> bool:
            mark = cell[-4]
            if mark == "." and decimals[","]:
                return True
            return not is_proven[mark] and (mark != own_mark or (has_whole_numbers and cell.endswith("0")))

        for row, cell in enumerate(cells):
            if _MAYBE_THOUSANDS.fullmatch(cell) and is_doubtful(cell):
                raise self.error(
                    row,
                    column,
                    "could have decimals or thousands. Write it without a separator, or with a fourth decimal.",
                )
            if not is_number(cell):
                raise self.error(row, column, "is not a plain number." if cell else "is empty.")
        return [cell.replace(",", ".") for cell in cells]

    def numbers(self, column: str) -> np.ndarray:
        return np.array(self.number_texts(column), float)


def read_table(
    path: Path,
    known: Collection[str],
    other_names: Mapping[str, str] | None = None,
    *,
    may_be_bare: bool = False,
) -> Table:
    """Read a table. Its header is the row with the most `known` names, in any case, and rows above it are a title.

    `other_names` maps aliases to known names. With `may_be_bare`, numpy's plain numbers need no header.
    """
    text = read_text(path, text_matters=True)
    first, _, rest = text.partition("\n")
    if first.startswith("# ") and "," not in rest and _AS_NUMPY_WRITES.match(rest):
        text = f"{first.replace(',', ' ')}\n{rest}"  # numpy was given a header with commas, but no delimiter
    if may_be_bare:
        text = _with_header(path, text, list(known))

    def match(cell: str) -> str | None:
        if (cell := cell.strip().lstrip("# ")) in known:
            return cell
        plain = re.sub(r"[\s(\[]+", "_", cell.lower()).rstrip(")]")
        alike = [name for name in known if name.lower() == plain]
        return alike[0] if len(alike) == 1 else (other_names or {}).get(plain)

    try:
        _, _, delimiter, header_row = max(
            (sum(match(cell) is not None for cell in row), -order, delimiter, -k)
            for order, delimiter in enumerate(DELIMITERS)
            for k, row in enumerate(itertools.islice(_rows(text or " ", delimiter), 50))
        )
        if "," not in text.split("\n")[-header_row] and delimiter == ",":
            delimiter = "\t"  # one column, in which a comma is part of the value
        rows = numbered_rows(path, text, delimiter, -header_row)
        header_line, header = next(rows, (0, []))
        header, is_commented = _without_comment_sign(header, delimiter)
        body = [
            (line, cells) for line, cells in rows if any(cells) and not (is_commented and cells[0][:1] == "#")
        ]
    except csv.Error as error:
        raise FormatError(f"{path} cannot be read as a table: {error}. Is a quote left open?") from None
    if not any(map(match, header)):
        raise FormatError(f"{path} has no header row. It needs one with names from: {', '.join(known)}.")
    names = _column_names(f"{path}, line {header_line}", header, match, known)
    lines = text.split("\n")
    # R's write.table has no heading for its row names, which it quotes.
    if body and all(
        len(cells) == len(names) + 1 and re.match(r'"\d+"', lines[line - 1]) for line, cells in body
    ):
        names = [None, *names]
    table = Table(path, {name: [] for name in names if name}, [], delimiter, header)
    for line, cells in body:
        _add_row(table, names, cells, line)
    _refuse_totals(table)
    return table


def _with_header(path: Path, text: str, known: list[str]) -> str:
    first = re.split(r"([ ,;\t])", text.partition("\n")[0])
    cells = first[::2]
    delimiters = first[1::2]
    if not (1 < len(cells) <= len(known) and all(map(_AS_NUMPY_WRITES.fullmatch, cells))):
        return text
    warn(f"{path} has no header row, so its columns are taken as {', '.join(known[: len(cells)])}.")
    return f"{delimiters[0].join(known[: len(cells)])}\n{text}"


def _rows(text: str, delimiter: str) -> Reader:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def numbered_rows(path: Path, text: str, delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
    reader = _rows(f"{text}\n", delimiter)
    line = 1
    for k, row in enumerate(reader):
        if k >= first:
            if any("\n" in cell for cell in row):
                raise FormatError(f"{path}, line {line}: a quote is opened, and not closed in the same line.")
            yield line, [cell.strip() for cell in row]
        line = reader.line_num + 1


def _without_comment_sign(header: list[str], delimiter: str) -> tuple[list[str], bool]:
    """numpy starts its header with "# ". Between commas, a lone # heads the row numbers."""
    if not header or not header[0].startswith("#"):
        return header, False
    first = header[0].lstrip("# ")
    return header[1:] if delimiter == " " and not first else [first, *header[1:]], True


def _column_names(
    where: str, header: list[str], match: Callable[[str], str | None], known: Collection[str]
) -> list[str | None]:
    names = [match(cell) for cell in header]
    for k, (cell, name) in enumerate(zip(header, names, strict=True)):
        if cell and name is None and (any(names[:k]) or not ROW_NAMES.fullmatch(cell)):
            has_unit = re.search(r"[(\[]|_(s|sec|[numkp]?[SAV])$", cell)
            remedy = " Values must be in ms, mV, nA, nF and µS, so convert them too." if has_unit else ""
            raise FormatError(f"{where}: unknown column {cell!r}. {suggest(cell, known)}{remedy}")
        if name and names.count(name) > 1:
            raise FormatError(f"{where}: the column {name!r} is there twice.")
    return names


def _refuse_totals(table: Table) -> None:
    """Refuse a row with a word such as "Total", whose numbers are the sums or the means of those above it."""
    labelled = [
        (row, name)
        for name, cells in table.columns.items()
        for row, cell in enumerate(cells)
        if row and SUMMARY.fullmatch(cell)
    ]
    for row, name in labelled[-20:]:
        columns = [
            cells[: row + 1] for cells in table.columns.values() if all(map(is_number, cells[: row + 1]))
        ]
        values = [float(cell.replace(",", ".")) for cells in columns for cell in cells]
        numbers = np.reshape(values, (-1, row + 1))
        above, own = numbers[:, :-1], numbers[:, -1]
        is_summary = any(
            np.allclose(own, total, 0.01, 0) for total in (above.sum(axis=1), above.mean(axis=1))
        )
        if is_summary and np.any(above != own[:, None]):
            raise table.error(row, name, "sums up the rows above it. Delete that row.")
        if row == len(table.lines) - 1 and TOTAL.fullmatch(table.columns[name][row]):
            warn(str(table.error(row, name, "is read as a row like the others. Delete it if it is a total.")))


def _add_row(table: Table, names: list[str | None], cells: list[str], line: int) -> None:
    table.lines.append(line)
    first = next(k for k, name in enumerate(names) if name)
    for k, (name, cell) in enumerate(itertools.zip_longest(names, cells)):
        if name:
            table.columns[name].append(cell or "")
        elif k < first:  # the name of the row, as pandas and R write it
            if cell and (SUMMARY.fullmatch(cell) or cell == "All"):
                raise FormatError(
                    f"{table.path}, line {line}: the row {cell!r} sums up the others. Delete it."
                )
        elif cell:
            raise FormatError(
                f"{table.path}, line {line}: {cell!r} stands under no column name. "
                "Is there an unquoted decimal comma, or a note beside the table?"
            )


def _as_text_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r\n")):
        return f"'{value}"
    return value


def write_csv(table: Any, path: Path) -> None:
    """Write a pandas table, so that a spreadsheet takes its text for text."""
    text_columns = [name for name in table.columns if table[name].dtype.kind not in "biuf"]
    table = table.assign(**{name: table[name].map(_as_text_cell) for name in text_columns})
    with atomic_path(path) as temporary:
        table.rename(columns=_as_text_cell).to_csv(
            temporary, index=False, encoding="utf-8", lineterminator="\n"
        )
