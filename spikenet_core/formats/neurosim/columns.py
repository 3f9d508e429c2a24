"""Files of numbers in columns, separated by spaces."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from spikenet_core.errors import FormatError
from spikenet_core.formats.text import existing, read_text


class Columns:
    def __init__(self, path: Path, names: Sequence[str], drop: str = "") -> None:
        """Read a file with a column for each of `names`. `drop` is a word that may end a row, and is ignored."""
        if (found := existing(path)) is None:
            raise FormatError(f"{path} does not exist, but is needed.")
        self.path, self._drop = found, drop
        text = self._text()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # an empty file
                table = np.loadtxt(io.BytesIO(text.encode()), ndmin=2, comments=None)
        except ValueError:
            table = np.full((1, 1), np.nan)
        if table.size and (table.shape[1] != len(names) or not np.isfinite(table).all()):
            raise self._first_bad_line(text, names)
        self._columns = dict(zip(names, table.reshape(-1, len(names)).T, strict=True))

    def _text(self) -> str:
        # Since spaces separate the columns, a comma between digits can only be a decimal one.
        text = read_text(self.path).replace(";", " ").replace(",", ".")
        return text.replace(self._drop, "") if self._drop else text

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name]

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def _first_bad_line(self, text: str, names: Sequence[str]) -> FormatError:
        for number, line in enumerate(text.split("\n"), 1):
            try:
                values = [float(word.replace("_", "?")) for word in line.split()]
            except ValueError:
                values = [np.nan]
            if values and (len(values) != len(names) or not np.isfinite(values).all() or not line.isascii()):
                shown = read_text(self.path).split("\n")[number - 1].strip()[:60]
                return FormatError(
                    f"{self.path}, line {number}: {shown!r} should be {len(names)} numbers with "
                    f"spaces between: {', '.join(names)}."
                )
        return FormatError(f"{self.path} is not a table of numbers.")

    def require(self, holds: np.ndarray, otherwise: str) -> None:
        """Name the line of the first row for which something does not hold."""
        if not holds.all():
            rows = [(number, line) for number, line in enumerate(self._text().split("\n"), 1) if line.strip()]
            number, line = rows[int(np.argmin(holds))]
            raise FormatError(f"{self.path}, line {number} ({line.strip()[:60]}): {otherwise}")

    def neurons(self, name: str, count: int) -> np.ndarray:
        """A column of neurons' numbers, without the sign that marks inhibitory ones."""
        numbers = np.abs(self[name])
        self.require(
            (numbers < count) & (numbers == np.floor(numbers)), f"there is no such neuron among N={count}."
        )
        return numbers.astype(np.int32)


def write_rows(file: TextIO, pattern: str, *columns: np.ndarray) -> None:
    for first in range(0, len(columns[0]), 20_000):
        rows = np.empty((len(columns[0][first : first + 20_000]), len(columns)), object)
        for k, column in enumerate(columns):
            rows[:, k] = column[first : first + 20_000]
        file.write(f"{pattern}\n" * len(rows) % tuple(rows.ravel()))


def six_digits(values: np.ndarray, rounding: np.ufunc = np.rint) -> np.ndarray:
    """The values rounded as the files will hold them, so that a network gives the same spikes after reloading."""
    values = np.array(values, float)
    for first in range(0, values.size, 1 << 16):
        piece = values.reshape(-1)[first : first + (1 << 16)]
        digits = np.clip(5 - np.floor(np.log10(np.abs(piece) + 1e-300)), 0, 22).astype(int)
        piece[:] = rounding(piece * _POWERS[digits]) / _POWERS[digits]
    return values


_POWERS = np.array([float(10**k) for k in range(23)])
