"""A table with a row for each spike, which gives its neuron and its time."""

import math
import re
from itertools import compress
from pathlib import Path

import numpy as np

from spikenet_core.errors import FormatError, suggest, warn
from spikenet_core.formats.spikes.cells import read_cells
from spikenet_core.formats.spikes.headings import STEPS, Heading, Role, read_heading
from spikenet_core.formats.table import ROW_NAMES, Table
from spikenet_core.formats.text import read_text
from spikenet_core.recording import Recording
from spikenet_core.recording.spike_lists.building import on_steps
from spikenet_core.recording.spike_lists.listing import Spikes, from_rows
from spikenet_core.recording.spike_lists.settings import (
    MS_PER_UNIT,
    SpikeSettings,
    option,
    plain_letters,
    unit_in_ms,
)
from spikenet_core.spelling import is_number

NEST_OFFSET = "time_offset"
_THOUSANDS_AND_DECIMALS = re.compile(r"\d[.,' ]\d{3}[.,]\d")
_WELL_AND_ELECTRODE = re.compile(r"([A-H]\d{1,2})_\d\d")


def read_spike_table(path: Path, settings: SpikeSettings) -> Recording:
    named = [settings.time_column or "", *(settings.neuron_column or "").split("+")]
    headings = [name.strip() for name in named if name and not name.strip().isdecimal()]
    spikes = spikes_of(read_cells(path, read_text(path, text_matters=True), headings), settings)
    _warn_of_wells_in_labels(spikes)
    return Recording(**on_steps(spikes, settings))


def spikes_of(table: Table, settings: SpikeSettings) -> Spikes:
    if not table.columns:
        raise FormatError(
            f"{table.path} is empty. A table of spikes has a column of neurons and one of times."
        )
    time, neurons = _choose_columns(table, settings)
    populations = [column for column in _with_role(table, "population") if column not in neurons]
    offsets = [column for column in table.columns if _heading(table, column) == NEST_OFFSET]
    _take_row_of_units(table, time)
    _drop_rows_without_spikes(table, [time, *neurons])
    _account_for_other_columns(table, [time, *neurons, *populations, *offsets])
    _warn_of_a_column_of_wells(table, populations)
    times_ms = _numbers(table, time) * _unit_in_ms(table, time, settings)
    for column in offsets:
        times_ms -= _numbers(table, column)  # NEST counts it back from the end of the step, in ms
    path, lines = table.path, np.array(table.lines)
    return from_rows(
        str(path),
        times_ms,
        _joined(table, neurons),
        _joined(table, populations) if populations else None,
        lambda spike: f"{path}, line {lines[spike]}",
    )


def _heading(table: Table, column: str) -> str:
    return table.header[int(column) - 1] if table.header else f"column {column}"


def _listed(table: Table, columns: list[str]) -> str:
    shown = ", ".join(f"{_heading(table, column)!r:.40}" for column in columns[:8])
    return f"{shown} and {len(columns) - 8} more" if len(columns) > 8 else shown


def _headings_with_role(table: Table, role: Role) -> dict[str, Heading]:
    headings = {str(number): read_heading(text) for number, text in enumerate(table.header, 1)}
    return {column: heading for column, heading in headings.items() if heading.role == role}


def _with_role(table: Table, role: Role) -> list[str]:
    headings = _headings_with_role(table, role)
    return [column for column, heading in headings.items() if heading.is_sure] or list(headings)


def _possible_neurons(table: Table) -> list[str]:
    """Beside an electrode or the like, a vague heading such as "id" may name the neurons that it picks up."""
    headings = _headings_with_role(table, "neuron")
    found = _with_role(table, "neuron")
    if len(found) != 1 or not headings[found[0]].is_site:
        return found
    sites = table.columns[found[0]]
    return [column for column in headings if column in found or _tells_apart(sites, table.columns[column])]


def _tells_apart(sites: list[str], names: list[str]) -> bool:
    """Whether a site has several names. If none of them comes twice there, they only count its spikes."""
    pairs = [pair for pair in zip(sites, names, strict=True) if all(pair)]
    return len({site for site, _ in pairs}) < len(set(pairs)) < len(pairs)


def _named(table: Table, name: str) -> str:
    """The column with this heading or number."""
    for column in table.columns:
        if _heading(table, column).casefold() == name.strip().casefold():
            return column
    if name.strip() not in table.columns:
        raise FormatError(
            f"{table.path} has no column {name!r}. {suggest(name, table.header or table.columns)}"
        )
    return name.strip()


def _choose_columns(table: Table, settings: SpikeSettings) -> tuple[str, list[str]]:
    """The column of times, and those that together name a neuron."""
    times, neurons = _with_role(table, "time"), _possible_neurons(table)
    if settings.time_column is not None:
        times = [_named(table, settings.time_column)]
    if settings.neuron_column is not None:
        neurons = [_named(table, name) for name in settings.neuron_column.split("+")]
    if not table.header and len(table.columns) == 2:
        if not times:
            times = [column for column in table.columns if column not in neurons]
        if len(times) == 2:
            times = [_time_by_its_decimals(table)]
        neurons = [column for column in table.columns if column not in times]
    neurons = [column for column in neurons if column not in times]
    if len(times) != 1:
        raise FormatError(
            f"{table.path}: which of {_listed(table, times or list(table.columns))} holds the times of the spikes? "
            f"Give its heading or number with {option('time_column')}. The table needs a row for each spike."
        )
    if not neurons or (len(neurons) > 1 and settings.neuron_column is None):
        raise FormatError(
            f"{table.path}: which of {_listed(table, neurons or list(table.columns))} holds the neurons? "
            f"Give its heading or number with {option('neuron_column')}. "
            "If it takes two columns to name a neuron, join them, as in channel+unit."
        )
    return times[0], neurons


def _time_by_its_decimals(table: Table) -> str:
    """Neurons are whole numbers or words, so of two columns only the times can have fractions."""

    def has_fractions(cells: list[str]) -> bool:
        return any(is_number(cell) and not float(cell.replace(",", ".")).is_integer() for cell in cells)

    candidates = [column for column, cells in table.columns.items() if is_number(cells[0])]
    if len(candidates) == 2:
        candidates = [column for column in candidates if has_fractions(table.columns[column])]
    if len(candidates) != 1:
        raise FormatError(
            f"{table.path} has no header, and its values do not show which column holds the times. "
            f"Add a header such as neuron,time_ms, or give the column's number with {option('time_column')}."
        )
    warn(
        f"{table.path} has no header, so column {candidates[0]} is taken for the times, and the other for neurons."
    )
    return candidates[0]


def _take_row_of_units(table: Table, time: str) -> None:
    """Some programs give the units in a second row of the header."""
    if not (table.header and table.lines):
        return
    unit = plain_letters(table.columns[time][0]).strip("()[]")
    stated = read_heading(_heading(table, time)).unit
    if unit in MS_PER_UNIT and stated in (None, unit):
        if stated is None:
            table.header[int(time) - 1] += f" ({unit})"
        del table.lines[0]
        for cells in table.columns.values():
            del cells[0]


def _drop_rows_without_spikes(table: Table, used: list[str]) -> None:
    """Drop rows with neither a time nor a neuron, such as those in which Axion's software lists its settings."""
    if "" not in table.columns[used[0]]:
        return
    has_spike = [any(cells) for cells in zip(*(table.columns[column] for column in used), strict=True)]
    if all(has_spike):
        return
    warn(
        f"{table.path}, line {table.lines[has_spike.index(False)]}: a row with neither a time nor a neuron "
        f"is left out. There are {has_spike.count(False):,} in all."
    )
    table.lines = list(compress(table.lines, has_spike))
    table.columns = {column: list(compress(cells, has_spike)) for column, cells in table.columns.items()}


def _account_for_other_columns(table: Table, used: list[str]) -> None:
    for column in _with_role(table, "trial"):
        if column not in used and len(set(table.columns[column])) > 1:
            raise FormatError(
                f"{table.path} has several values of {_heading(table, column)!r}, whose spikes would be laid over "
                "each other. Save a file for each, or delete that column if all times are on one clock."
            )
    others = [
        column
        for column, cells in table.columns.items()
        if column not in used and any(cells) and not ROW_NAMES.fullmatch(_heading(table, column))
    ]
    if others:
        warn(f"{table.path}: only neurons and times are read, and not {_listed(table, others)}.")


def _numbers(table: Table, column: str) -> np.ndarray:
    name = _heading(table, column)
    alone = Table(table.path, {name: table.columns[column]}, table.lines, table.delimiter, table.header)
    try:
        return alone.numbers(name)
    except FormatError as error:
        if any(_THOUSANDS_AND_DECIMALS.search(cell) for cell in table.columns[column]):
            raise FormatError(f"{error} Save the column without separators between the thousands.") from None
        raise FormatError(f"{error} Correct that row, or delete it.") from None


def _unit_in_ms(table: Table, column: str, settings: SpikeSettings) -> float:
    heading = _heading(table, column)
    stated = read_heading(heading).unit
    if stated == STEPS and not re.search(r"\d", settings.time_unit or ""):
        raise FormatError(
            f"{table.path}: {heading!r} counts steps or samples, and the file does not say how long one is. "
            f"Give that, such as 0.1ms or 20kHz, with {option('time_unit')}."
        )
    if settings.time_unit is None:
        if stated is None:
            raise FormatError(
                f"{table.path} does not say whether the times in {heading!r} are in s, ms or us. "
                f"Put the unit in the header, as in 'Time (s)', or give it with {option('time_unit')}."
            )
        return unit_in_ms(stated)
    given_ms = unit_in_ms(settings.time_unit)
    if stated is not None and stated != STEPS and not math.isclose(unit_in_ms(stated), given_ms):
        raise FormatError(
            f"{table.path} has its times in {stated}, as {heading!r} says, but time_unit is {settings.time_unit}. "
            "Leave that setting out, or correct the header."
        )
    return given_ms


def _joined(table: Table, columns: list[str]) -> np.ndarray:
    """Each row's label, joined from these columns. It is empty if one of the cells is."""
    if len(columns) == 1:
        return np.array(table.columns[columns[0]], object)
    rows = zip(*(table.columns[column] for column in columns), strict=True)
    return np.array(["/".join(cells) if all(cells) else "" for cells in rows], object)


def _warn_of_a_column_of_wells(table: Table, populations: list[str]) -> None:
    for column in populations:
        wells = sorted(set(table.columns[column]))
        if len(wells) > 1 and "well" in _heading(table, column).casefold():
            warn(
                f"{table.path}: its {len(wells)} wells are populations, but `bursts` takes all for one network. "
                f"Save a file for each, or choose one with `bursts: {{populations: [{wells[-1]}]}}`."
            )


def _warn_of_wells_in_labels(spikes: Spikes) -> None:
    matches = [_WELL_AND_ELECTRODE.fullmatch(neuron.label) for neuron in spikes.neurons]
    wells = {match[1] for match in matches if match}
    if len(wells) > len({neuron.population for neuron in spikes.neurons}):
        warn(
            f"{spikes.source}: the labels seem to be of {len(wells)} wells, which are analysed as one network. "
            "To tell them apart, save a file for each."
        )
