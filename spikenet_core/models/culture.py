"""A culture of neurons on a plate: NeuroSim-TM's model."""

from pathlib import Path
from typing import Any

from spikenet_core.formats import neurosim
from spikenet_core.network import Case
from spikenet_core.signature import Parameter, declare


def _data_files(input_file: str | None = None, **settings: Any) -> list[Path]:
    return [] if input_file is None else neurosim.files_used(Path(input_file), _as_keys(settings))


def _as_keys(settings: dict[str, Any]) -> dict[str, Any]:
    names = {"duration_ms": "SIM_TIME", "lambda_": "lambda"}
    return {names.get(name, name): value for name, value in settings.items() if name != "all_outputs"}


@declare([*neurosim.PARAMETERS, Parameter("duration_ms", float, 10_000.0)], _data_files)
def culture(
    *,
    input_file: Path | None = None,  # An input.txt that supplies the parameters that are not given
    all_outputs: bool = False,  # Also record the mean synaptic resources and snapshots of the weights
    seed: int = 0,
    **settings: Any,
) -> Case:
    """NeuroSim-TM's network, with the keys of its input.txt as parameters. In Aei the source comes first.

    duration_ms is SIM_TIME. In Python, lambda is lambda_.
    """
    return neurosim.make_culture(_as_keys(settings), seed, input_file, all_outputs=all_outputs)
