"""A culture of neurons on a plate: NeuroSim-TM's model."""

from pathlib import Path
from typing import Any

from spikenet_core.errors import CaseError
from spikenet_core.formats import neurosim
from spikenet_core.formats.neurosim.input_file import input_path, read_settings
from spikenet_core.network import Case
from spikenet_core.signature import Parameter, declare


def _data_files(input_file: str | None = None, **settings: Any) -> list[Path]:
    return [] if input_file is None else neurosim.files_used(Path(input_file), _as_keys(settings))


def _as_keys(settings: dict[str, Any]) -> dict[str, Any]:
    names = {"duration_ms": "SIM_TIME", "dt_ms": "dt", "lambda_": "lambda"}
    return {names.get(name, name): value for name, value in settings.items() if name != "all_outputs"}


def _check_step(settings: dict[str, Any], input_file: Path | None) -> None:
    """Refuse a dt_ms that would change what NeuroSim-TM's values per step mean."""
    if "dt" in settings:
        raise CaseError("dt and dt_ms both set the time step. Give only one of them.")
    in_file = read_settings(input_path(Path(input_file)), quiet=True)[0] if input_file else {}
    keys = {"dt": 0.1} | in_file | settings
    is_per_step = keys.get("Stimulation_type") in (3, 4) or keys.get("I_bg_noise_mode")
    if is_per_step and keys["dt_ms"] != keys["dt"]:
        raise CaseError(
            f"dt_ms = {keys['dt_ms']:g} would change this culture's drive, since P_sp and I_bg_noise_sd are per "
            f"step of {keys['dt']:g} ms. Scale them yourself, and set dt in place of dt_ms."
        )


_TIMES = [Parameter("duration_ms", float, 10_000.0), Parameter("dt_ms", float, 0.1)]


@declare([*neurosim.PARAMETERS, *_TIMES], _data_files)
def culture(
    *,
    input_file: Path | None = None,  # An input.txt that supplies the parameters that are not given
    all_outputs: bool = False,  # Also record the mean synaptic resources and snapshots of the weights
    seed: int = 0,
    **settings: Any,
) -> Case:
    """NeuroSim-TM's network, with the keys of its input.txt as parameters. In Aei the source comes first.

    duration_ms is SIM_TIME, and dt_ms is dt. In Python, lambda is lambda_.
    """
    if "dt_ms" in settings:
        _check_step(settings, input_file)
    return neurosim.make_culture(_as_keys(settings), seed, input_file, all_outputs=all_outputs)
