"""Every key of a config, with its type, default and meaning.

The config's readers check against these tables, and the JSON schema and the manual's page of keys are made
from them. After a change here, run `make reference`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from spikenet_core.recording.spike_lists.settings import Size
from spikenet_core.signature import REQUIRED, Parameter
from spikenet_core.sweep.config.document import Entry

MAX_RUNS = 1_000_000
Count = Annotated[int, Field(ge=1, le=MAX_RUNS)]


class Key(Parameter):
    """A default of None means that the key may be left out. A `dict` or a `list` holds further keys."""

    def __init__(self, name: str, annotation: Any, default: Any, description: str) -> None:
        super().__init__(name, annotation, default)
        self.description = description


class Keys(dict[str, Key]):
    """The keys that may stand side by side in one place of a config."""

    def __init__(self, *keys: Key) -> None:
        super().__init__({key.name: key for key in keys})

    def value(self, given: Mapping[str, Entry], name: str) -> Any:
        return given[name].convert(self[name]) if name in given else self[name].default


MODEL_KEYS = Keys(
    Key(
        "model",
        str,
        None,
        "The network to simulate: the name of a built-in model, or `FILE.py:FUNCTION` for one of your own. "
        "A config needs either `model` or `files`.",
    ),
    Key("parameters", dict, None, "Values of the model's parameters that are the same in every run."),
    Key(
        "sweep",
        dict,
        None,
        "The axes of the sweep. Each is a parameter with a list or a range of values, or a named group of "
        "parameters. Every combination of the axes is run.",
    ),
    Key("trials", Count, 1, "How many times each point is run. Each trial has a seed of its own."),
    Key("seed", NonNegativeInt, 0, "The number from which the seeds of the trials are derived."),
    Key(
        "paired",
        bool,
        True,
        "Whether a trial has the same wiring and noise at every point, so that differences along an axis are "
        "due to the parameter alone. With `false`, each point has its own.",
    ),
    Key("refine", dict, None, "Adds points to the sweep along the line where a result crosses a level."),
    Key(
        "fit",
        dict,
        None,
        "Searches for the parameters that bring results to their targets. It stands in place of `sweep`, and "
        "needs the extra `fit`.",
    ),
)
TOP_KEYS = Keys(
    Key(
        "name",
        str,
        None,
        "The results go to `results/NAME/`. By default this is the config file's name without its ending. "
        "It may have letters, digits, spaces and `. + - _`.",
    ),
    *MODEL_KEYS.values(),
    Key(
        "files",
        str | list[str | dict],
        None,
        "Existing inputs or outputs to use in place of a model, as a pattern such as `runs/*_in.h5` or a list "
        "of patterns. Inputs are simulated and analysed. Outputs, and spikes from elsewhere, are analysed. "
        "An item of the list may also have a `path` and keys of `spikes`, which hold for that path alone.",
    ),
    Key(
        "spikes",
        dict,
        None,
        "What files of spikes from elsewhere do not say about themselves. It holds for those under `files`, "
        "and for those from which a fit takes its targets.",
    ),
    Key(
        "analysis",
        dict,
        None,
        "The analyses to run, with their settings. `rates`, `isi` and `bursts` always run. "
        "An analysis of your own is named as `FILE.py:FUNCTION`.",
    ),
    Key("jobs", dict, None, "How the runs are shared among jobs. Nothing here changes a result."),
    Key(
        "storage",
        Literal["folders", "packed"],
        None,
        "How new runs are kept: each in a folder of its own, which is the default, or `packed`, with many runs in "
        "each file. That is quicker for short runs, and spares a cluster's quota of files.",
    ),
    Key(
        "keep_recordings",
        bool,
        None,
        "With `false`, a run's recording is dropped once it is analysed. By default recordings are kept. With "
        "`true`, those that `spikenet clean` has dropped are also simulated again.",
    ),
    Key("keep_cases", bool, False, "Whether each run's network is kept in its folder, as `case.h5`."),
    Key("extra", Any, None, "Settings for Snakemake rules of your own. The sweep does not read them."),
)

RANGE_KEYS = Keys(
    Key("start", float, REQUIRED, "The first value."),
    Key("stop", float, REQUIRED, "The last value, which is included."),
    Key("num", Count, None, "The number of values. Give either this or `step`."),
    Key("step", float, None, "The distance from one value to the next. It cannot be combined with `log`."),
    Key("log", bool, False, "Whether the values are spread evenly in the logarithm."),
)
INTERVAL_KEYS = Keys(
    Key("start", float, REQUIRED, "One end of the values that the parameter may take."),
    Key("stop", float, REQUIRED, "The other end."),
    RANGE_KEYS["log"],
)
GROUP_KEYS = Keys(
    Key(
        "linked",
        dict,
        None,
        "Parameters that change together. Each has a list or a range, and all have the same length.",
    ),
    Key("table", Path, None, "A CSV file with one point in each row. Its header names the parameters."),
    Key(
        "sobol",
        Count,
        None,
        "The number of points in a Sobol sample of the `ranges`. A larger sample keeps the points of a smaller.",
    ),
    Key("latin_hypercube", Count, None, "The number of points in a Latin hypercube sample of the `ranges`."),
    Key(
        "saltelli",
        Count,
        None,
        "Samples the `ranges` so that the parameters can be ranked by their effect. A value of N gives "
        "N × (k + 2) points for k parameters. N must be at least 4, and powers of 2 are best.",
    ),
    Key("ranges", dict, None, "The parameters of a sample, each with its `start` and `stop`."),
    Key("seed", NonNegativeInt, 0, "The seed from which the points of a sample are drawn."),
)

REFINE_KEYS = Keys(
    Key(
        "variable",
        str,
        REQUIRED,
        "The result to watch, which must be one number for each run or population. With `status`, the search "
        "follows the line where the runs' status changes.",
    ),
    Key("population", str, None, "The population to watch, if the result has a value for each of several."),
    Key("level", float, None, "The value to trace. It is required, unless the variable is `status`."),
    Key(
        "rounds",
        Annotated[int, Field(ge=0, le=16)],
        3,
        "How often the cells along the line are halved. If you raise it later, the finished runs are kept.",
    ),
    Key("axes", list[str], None, "One to three axes to halve along. By default these are all numeric axes."),
)
FIT_KEYS = Keys(
    Key("ranges", dict, REQUIRED, "The parameters to fit, each with its `start` and `stop`."),
    Key("targets", list, REQUIRED, "The results to reach, as a list."),
    Key("runs", Count, REQUIRED, "How many runs the search may use. A point takes one for each trial."),
    Key(
        "batch",
        Annotated[int, Field(ge=1, le=1000)],
        8,
        "The number of points in a round. The first round has twice as many.",
    ),
    Key(
        "checks",
        Annotated[int, Field(ge=0, le=1000)],
        5,
        "The number of further runs of the best point, on seeds that the search has not seen.",
    ),
)
TARGET_KEYS = Keys(
    Key("variable", str, REQUIRED, "The result, which must be one number for each run or population."),
    Key("population", str, None, "Its population, if the result has a value for each of several."),
    Key("value", float, None, "The value to reach. Give either this or `from`."),
    Key(
        "from",
        Path,
        None,
        "The file from which the value is taken: recorded spikes or a result, which are analysed as the runs "
        "are, or the output of `spikenet analyse`.",
    ),
    Key("from_population", str, None, "The population in that file, if its name differs from the model's."),
    Key(
        "tolerance",
        PositiveFloat | Annotated[str, Field(pattern="%$")],
        REQUIRED,
        "How far from the value still counts as a hit: a number, or a percentage such as `10%`.",
    ),
)

SPIKE_KEYS = Keys(
    Key(
        "duration_ms",
        PositiveFloat,
        None,
        "How long the recording lasted. Only an NWB file may say so itself.",
    ),
    Key(
        "start_ms", float, None, "When the recording began, on the clock of its times. By default this is 0."
    ),
    Key(
        "time_unit",
        str,
        None,
        "The unit of the times, if the header does not give it: `s`, `ms` or `us`, the length of a step such "
        "as `0.1ms`, or a sampling rate such as `20kHz`.",
    ),
    Key(
        "n_neurons",
        Size | dict[str, Size],
        None,
        "The number of neurons in each population, with the silent ones, or a number for each population's "
        "name. By default only the neurons in the file are counted.",
    ),
    Key("time_column", str | int, None, "The heading of the column of times, or its number from 1."),
    Key(
        "neuron_column",
        str | int,
        None,
        "The heading or the number of the column of neurons. Two are joined as in `channel+unit`.",
    ),
)
FILE_KEYS = Keys(Key("path", str, REQUIRED, "A file of spikes, or a pattern."), *SPIKE_KEYS.values())

ANALYSIS_KEYS = Keys(
    Key(
        "discard_ms",
        NonNegativeFloat,
        None,
        "The transient at the start of each run that all analyses leave out. By default it is the run's "
        "parameter `discard_transient`, as in SpikeNet, or else 0.",
    ),
    Key("stop_ms", PositiveFloat | None, None, "All analyses leave out what comes from this time on."),
    Key(
        "keep",
        list[str],
        None,
        "Results for each neuron or each event, such as `neuron_rate_hz`, that should go into `sweep.nc`. "
        "Otherwise they stay in each run's own file.",
    ),
)
JOB_KEYS = Keys(
    Key("batch_size", Count, None, "The number of runs in a job. By default the sweep chooses it."),
    Key("threads", Annotated[int, Field(ge=1, le=1024)], 1, "The most threads that one run may use."),
    Key(
        "ranks",
        Annotated[int, Field(ge=1, le=65536)],
        1,
        "The number of MPI ranks that share one run. Give either this or `threads`. It needs the extra `mpi`.",
    ),
    Key(
        "mem_mb",
        PositiveInt,
        None,
        "The memory that a job asks for at its first attempt. By default it is estimated.",
    ),
    Key(
        "runtime_min",
        PositiveInt,
        None,
        "The wall time that a job asks for at its first attempt. By default it is estimated.",
    ),
    Key(
        "checkpoint_every_s",
        PositiveFloat,
        300.0,
        "The wall time between a run's checkpoints, from which it goes on after it has been killed.",
    ),
)
