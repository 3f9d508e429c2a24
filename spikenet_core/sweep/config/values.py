"""A value in a config as plain data for its parameter. A path starts from the config's folder."""

from pathlib import Path
from typing import Any

from spikenet_core.signature import Parameter
from spikenet_core.sweep.config.axes import Convert
from spikenet_core.sweep.config.document import Entry
from spikenet_core.sweep.identity.digests import DataFiles, portable
from spikenet_core.sweep.identity.plain import as_data


def converter(folder: Path, data: DataFiles) -> Convert:
    def convert(entry: Entry, parameter: Parameter) -> Any:
        value = entry.convert(parameter)
        if not parameter.is_path or value is None:
            return as_data(value)
        path = folder / Path(value).expanduser()
        if not path.exists() and not data.is_awaited(path):
            raise entry.error(
                f"{entry.key}: {path} does not exist. Paths in a config start from the config's folder."
            )
        return portable(path)

    return convert
