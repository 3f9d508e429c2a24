"""The cells of a table of spikes: where its header is, what separates its columns, and which rows count."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from spikenet_core.errors import FormatError, warn
from spikenet_core.formats.spikes.headings import read_heading
from spikenet_core.formats.table import DELIMITERS, Table, numbered_rows
from spikenet_core.spelling import is_number

MOST_TITLE_LINES = 200
_AXION_FOOTER = "Well Information"


def read_cells(path: Path, text: str, headings: Collection[str] = ()) -> Table:
    """Split text into a table whose columns are called "1", "2" and so on. Its `header` is empty if it has none.

    `headings` are those that the user has named, by which the header is known too.
    """
    lines = text.split("\n", MOST_TITLE_LINES)[:MOST_TITLE_LINES]
    try:
        first, header, delimiter = _find_header(lines, headings)
        first_row = next((line for line in lines[first:] if _has_cells(line)), "")
        # numpy writes its header as it was given, whatever separates the numbers.
        if not header or len(_split(first_row, delimiter)) == 1:
            delimiter = _delimiter_of(first_row)
        if not header and first_row and not any(map(is_number, _split(first_row, delimiter))):
            first, header = lines.index(first_row) + 1, _split(first_row, delimiter)
        body = "\n" * first + "".join(text.split("\n", first)[first:])
        if delimiter == " ":
            body = re.sub(r" +$", "", body.replace("\t", " "), flags=re.MULTILINE)
        if header and delimiter != "," and _has_row_names(first_row, delimiter, header):
            header = ["", *header]
        return _gathered(Table(path, {}, [], delimiter, header), _rows(path, body, delimiter, header))
    except csv.Error as error:
        raise FormatError(f"{path} cannot be read as a table: {error}. Is a quote left open?") from None


def _has_cells(line: str) -> bool:
    return bool(line.strip(DELIMITERS)) and not _is_comment(line)


def _is_comment(text: str) -> bool:
    """Whether a line or a cell is a comment. Excel's #N/A is not, and neither is a label such as #3."""
    return text[:1] in ("#", "%") and not re.match(r"#(\d|N/A|[A-Z/0]+[!?])", text)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _split_header(line: str, delimiter: str) -> list[str]:
    cells: list[str] = []
    for cell in _split(re.sub(r"^[#%] *", "", line), delimiter):
        if delimiter == " " and cells and cell.startswith(("(", "[")):
            cells[-1] += f" {cell}"  # the unit in "Time (s)"
        else:
            cells.append(cell)
    return cells


def _find_header(lines: list[str], headings: Collection[str]) -> tuple[int, list[str], str]:
    """The number of lines up to and with the header, its cells and their delimiter."""
    named = {heading.casefold() for heading in headings}
    candidates = []
    for (number, line), delimiter in itertools.product(enumerate(lines, 1), DELIMITERS):
        cells = _split_header(line, delimiter)
        roles = {read_heading(cell).role for cell in cells} & {"time", "neuron"}
        known = len(roles) + sum(cell.casefold() in named for cell in cells)
        if known >= 2 and not (delimiter == " " and any(map(is_number, cells))):
            candidates.append((number, cells, delimiter))
    # A title such as "spike times by neuron" has the right words too, but no row of numbers follows it.
    for number, cells, delimiter in candidates:
        following = next((line for line in lines[number:] if line.strip(DELIMITERS)), "")
        row = _split(following, delimiter)
        if delimiter != " " or not following or (len(row) >= len(cells) and any(map(is_number, row))):
            return number, cells, delimiter
    return 0, [], ","


def _delimiter_of(row: str) -> str:
    """The delimiter of a row. A comma is tried last, since it may belong to a number."""
    for delimiter in ";\t|":
        if delimiter in row.strip():
            return delimiter
    return " " if re.search(r"[\d\"] +[^, ]", row) or "," not in row else ","


def _has_row_names(first_row: str, delimiter: str, header: list[str]) -> bool:
    """R's write.table has no heading for its row names, which it quotes."""
    return bool(re.match(r'"\d+"', first_row)) and len(_split(first_row, delimiter)) == len(header) + 1


def _rows(path: Path, body: str, delimiter: str, header: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The numbered rows, without empty ones, comments, and the headers of files that were joined to the first."""
    doubtful: list[int] = []
    for line, cells in numbered_rows(path, body, delimiter, 0):
        if not any(cells) or cells == header:
            continue
        if _is_comment(cells[0]):
            if any(map(is_number, cells[1:])):
                doubtful.append(line)
            continue
        if cells[0] == _AXION_FOOTER:
            warn(f"{path}, line {line}: the {_AXION_FOOTER!r} from here on is not read.")
            break
        yield line, cells
    if doubtful:
        warn(
            f"{path}, line {doubtful[0]}: a row that starts with # or % is taken for a comment, though it has "
            f"numbers. There are {len(doubtful):,} in all."
        )


def _gathered(table: Table, rows: Iterator[tuple[int, list[str]]]) -> Table:
    columns: list[list[str]] = [[] for _ in table.header]
    for line, cells in rows:
        if not columns:
            columns = [[] for _ in range(max(k for k, cell in enumerate(cells, 1) if cell))]
        if len(cells) != len(columns):
            if any(cells[len(columns) :]):
                raise FormatError(
                    f"{table.path}, line {line}: this row has more than the table's {len(columns)} columns. "
                    "Is there an unquoted decimal comma, or a note beside the table?"
                )
            cells += [""] * (len(columns) - len(cells))
        table.lines.append(line)
        for column, cell in zip(columns, cells, strict=False):
            column.append(cell)
    table.columns = {str(number): column for number, column in enumerate(columns, 1)}
    return table
