"""The memory that the kernel works on.

Integer fields are counts, numbers of rows in other tables, offsets into an array of `Net`, or parameter
codes (see `PackedArrays.parameter`). In a population or a draw, −1 means that a mechanism is off.
Each way of delivering spikes declares its own rows, in `delivery`.
"""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine.jit.rows import NARROW, Row, Table

# Kinds of population
MEMBRANE, POISSON_NEURON, REPLAY = range(3)
# Kinds of draw
POISSON, GAUSSIAN, NORMAL, FRAMES = range(4)
# Rows of a thread's workspace. Row 0 is for intermediate results. Each population numbers further ones.
MARK_ROW, FIRST_FREE_ROW = 1, 2

PERIOD = 64
"""The tasks of the phase `PERIOD_START` run once in this many steps."""
FLUSH_PERIOD = 4 * PERIOD
"""Values that have decayed to next to nothing are set to 0 once in this many steps."""
LONGEST_WINDOW = 16
"""The most steps between two exchanges of spikes; see `exchange`."""
END_OF_ROW = 65_535
"""The delay of the dummy synapse that ends each source's synapses."""
BATCH = 512
"""A delivery collects about this many synapses or spikes before it works on them."""
CACHED_SYNAPSES = 1 << 18
"""A connection with at most this many synapses stays in the processor's caches."""
MAX_TARGET_RANGE = 65_536
"""Targets are counted from the first of their range, in 16 bits."""


class Routine(Row):
    """The addresses of generated code, and of the table that it is called with."""

    code: int
    table: int


class Population(Row):
    kind: int
    size: int
    most_spikes: int  # in a window
    first_share: int  # the shares that have some of its neurons
    stop_share: int
    first_neuron: int  # this share's neurons
    stop_neuron: int
    first_word: int  # their spikes of this step, in `Net.message_words`
    stop_word: int
    first_spike: int  # the spikes of all shares, in the step that the sources have come to, in `Net.spikes`
    stop_spike: int
    # With a membrane
    first_block: int
    stop_block: int
    first_draw: int
    stop_draw: int
    advance: int  # routines
    find: int
    reset: int
    sample: int
    V: int
    needs_finite_V: int
    ready: int  # the first step in which each neuron may spike
    refractory_steps: int
    g_K: int
    dg_K: int
    window_dg_K: int
    window_start: int
    window_stop: int
    # Without a membrane
    chance: int
    rate_column: int
    generators: int
    # Given spikes, with a membrane or without
    replay_steps: int
    replay_neurons: int
    replay_count: int
    # Control
    shuffle_column: int
    shuffle_order: int
    shuffle_shift: int
    perturb_step: int
    perturbed: int
    kill_after: int
    kill_window: int
    kill_history: int
    kill_rate_hz: float
    kill_divisor: float
    # Recording
    first_probe: int
    stop_probe: int
    first_statistic: int
    stop_statistic: int
    lfp_row: int
    lfp_weights: int
    lfp_count: int
    lfp_column: int


class Block(Row):
    population: int
    index: int  # within its population
    first: int
    count: int
    share: int
    crossed: int  # the neurons that spike in the coming step, in `Net.indices`
    n_crossed: int
    n_frozen: int


class Draw(Row):
    """Random or time-varying input, which is put in a row of the workspace before the neurons advance."""

    kind: int
    row: int
    generators: int
    mean: int
    mean_column: int
    std: int
    std_column: int
    groups: int
    table: int
    table_mean: float
    pieces: int
    jumped: int  # a variable to which Poisson counts times `weight` are added at once
    weight: int
    is_held: int


class Task(Row):
    """The addresses of a compiled function, and of the row that it is called with; see `tasks`."""

    code: int
    row: int


class TargetRange(Row):
    """The synapses of one connection onto a range of one share's targets. Ways of delivering extend this row."""

    first: int
    stop: int
    rows: int  # where each source's synapses begin, in `Net.indices`
    # The rest describes the connection's `Synapses`. An array has an address and a length.
    targets: int
    n_targets: int
    weights: int
    n_weights: int
    delays: int
    n_delays: int
    has_weights: int
    min_delay: int
    max_delay: int


class Ring(Row):
    """A connection's spikes in flight. Spike k, from `head` until before `tail`, is at `first + (k & mask)`."""

    pre: int
    pulse_steps: int  # how long a spike goes on acting after it has arrived
    max_delay: int
    most_new: int  # in a window
    first: int  # in `Net.pulses`
    mask: int
    head: int = 0
    tail: int


class Reader(TargetRange):
    """A target range that takes its spikes from a ring. It has a cursor for each place in the ring."""

    ring: int
    cursors: int = 0  # in `Net.cursors`
    mask: int = 0
    seen: int = 0  # the first spike whose cursor is not set
    first_arriving: int = 0  # the spikes that may reach a synapse in this step
    stop_arriving: int = 0


class Probe(Row):
    """Samples of some neurons. `bounds` says where each block's neurons are among `neurons`."""

    flag_column: int
    column: int
    count: int
    neurons: int
    columns: int  # of each of `neurons`, counted from `column`
    bounds: int
    rows: int
    n_variables: int


class Statistic(Row):
    """The mean and spread over the neurons of the values in a row of the workspace, or else of the potentials."""

    row: int
    column: int


class Pulse(Row, formats=NARROW):
    """A spike in flight."""

    source: int
    start: int
    s: float  # the source's open fraction at the start, if the synapses have one


class Cursor(Row):
    """How far a spike in flight has come in its source's row of synapses."""

    arriving: int  # the first synapse that the spike has yet to reach
    behind: int  # a second place in the row, for a way that comes back to synapses
    stop: int  # the end of the row
    start: int  # the spike's step
    due: int  # no synapse is reached before this step
    factor: float  # for a way that scales the spike's weights


class Spike(Row, formats=NARROW):
    step: int
    population: int
    neuron: int


class Message(Row):
    """Where a share's message is on each side of `Net.message_words`, and how far it has been read."""

    first: int
    next_word: int
    stop_word: int


class Status(Row):
    share: int
    window: int  # in steps, at most
    side_size: int
    side: int = 0  # of `Net.message_words`: 0 or `side_size`
    next_word: int = 0  # of this share's message
    first_step: int = 0  # of the chunk
    n_spikes: int = 0
    is_killed: int = 0
    exchanger: int = 0  # the `id` of what exchanges the messages between ranks, or 0


class Net(NamedTuple):
    """One share's memory. Threads have in common the constants, and arrays in which each has places of its own."""

    populations: Table[Population]
    blocks: Table[Block]  # this share's
    draws: Table[Draw]
    probes: Table[Probe]
    statistics: Table[Statistic]
    routines: Table[Routine]
    constants: np.ndarray  # float64
    indices: np.ndarray  # int64: constant, or rebuilt within each step
    state: np.ndarray  # float64
    counters: np.ndarray  # int32 state
    generators: np.ndarray  # uint64 state
    poisson_tables: np.ndarray  # uint32
    tasks: Table[Task]  # in order of phase
    phases: np.ndarray  # int64: where each phase's tasks begin, and where the last one's end
    rings: Table[Ring]
    pulses: Table[Pulse]
    cursors: Table[Cursor]
    drive: np.ndarray  # float64 (step of the chunk, column): inputs that vary in time
    series: np.ndarray  # float64 (step of the chunk, column): recordings
    refractory: np.ndarray  # int32 (step of the chunk, population)
    message_words: np.ndarray  # int32
    messages: Table[Message]
    spikes: Table[Spike]
    status: Table[Status]  # one row


class Workspace(NamedTuple):
    """One thread's scratch memory."""

    rows: np.ndarray  # float64, BLOCK values per row
    row_words: np.ndarray  # the same memory as uint64
    row_counts: np.ndarray  # and as uint32
    marks: np.ndarray  # its MARK_ROW as int64: a block's bits for "has crossed", then for "is free"
    words: np.ndarray  # uint64
    due: np.ndarray  # int64: places in a ring of pulses
    arrivals: np.ndarray  # uint16, for each target of a target range; zeros between uses
