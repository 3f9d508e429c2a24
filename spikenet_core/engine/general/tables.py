"""The memory that the kernel works on.

Integer fields are counts, numbers of rows in other tables, offsets into an array of `Net`, or parameter
codes (see `PackedArrays.parameter`). −1 means that the mechanism is off.
"""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine.jit.rows import NARROW, Row, Table

# Kinds of population
MEMBRANE, POISSON_NEURON, REPLAY = range(3)
# Kinds of draw
POISSON, GAUSSIAN, NORMAL, FRAMES = range(4)
# Rows of a thread's workspace. The first is for intermediate results. Each population numbers further ones.
SCRATCH_ROW, MARK_ROW, FIRST_FREE_ROW = range(3)

PERIOD = 64
"""Pulse sums are rescaled once in this many steps; see `pulses`."""
FLUSH_PERIOD = 4 * PERIOD
"""Values that have decayed to next to nothing are set to 0 once in this many steps."""
LONGEST_WINDOW = 16
"""The most steps between two exchanges of spikes; see `exchange`."""
END_OF_ROW = 65_535
"""The delay of the dummy synapse that ends each source's synapses."""
BATCH = 512
"""The fast delivery collects about this many synapses before it adds them."""
SYNAPSES_PER_ENTRY = 32
"""The arrival log has an entry of 18 bytes for this many synapses. With pulses of 1 ms it lasts up to 30 Hz."""
CACHED_SYNAPSES = 1 << 18
"""A connection with no more stays in the processor's caches."""
LEAST_ENTRIES = 1 << 14
"""The arrival log of a small connection has at least this many entries, or one for each synapse."""
MAX_TARGET_RANGE = 65_536
"""Targets are counted from the first of their range, in 16 bits."""
NEVER = 2**31 - 1


class Routine(Row):
    """The addresses of generated code, and of the table that it is called with."""

    code: int
    table: int


class Population(Row):
    kind: int
    size: int
    most_spikes: int  # in a window
    first_part: int  # those that have some of its neurons
    stop_part: int
    first_neuron: int  # this part's
    stop_neuron: int
    first_word: int  # their spikes of this step, in `Net.message_words`
    stop_word: int
    first_spike: int  # those of all parts, in the step that the sources have come to, in `Net.spikes`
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
    # Without one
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
    part: int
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


class Connection(Row):
    pre: int
    post: int
    min_delay: int
    max_delay: int
    # The addresses and the lengths of the arrays that `synapses.Synapses` describes
    targets: int
    n_targets: int
    weights: int
    n_weights: int
    has_weights: int
    delays: int
    n_delays: int
    # A ring of the spikes in flight, for the fast delivery and for events
    has_ring: int
    most_pulses: int  # that can begin in a window
    first_pulse: int
    pulse_mask: int
    head: int
    tail: int
    first_ending: int
    stop_ending: int
    first_arriving: int
    stop_arriving: int
    # Events
    is_event: int
    jumped: int
    is_held: int
    least_counted: int  # from this many spikes in a step on, arrivals are counted and not added one by one
    on_pre: int  # routines
    on_post: int
    # Kinetics
    pulse_steps: int
    decay: float
    decay_rate: float
    q: float
    # The fast delivery
    sums: int
    n_waiting: int
    pulse_end: int
    waiting: int
    s_end: int
    inverse_powers: int
    a: float
    s_limit: float
    r_n: float
    a_period: float
    b_period: float
    b_pulse: float
    # The step-by-step delivery
    queue: int
    queue_steps: int
    stride: int
    s: int
    steps_left: int
    release: int
    active_sources: int
    active_amounts: int
    n_active: int
    s_moments: int
    s_column: int  # where s goes in `Net.series`
    # Its plasticity
    depression_start: int
    resource: int
    depressed: int
    depression_fraction: float
    depression_decay: float
    facilitation_start: int
    u: int
    x: int
    U: float
    u_rate: float
    x_rate: float
    stdp_start: int
    pre_trace: int
    post_trace: int
    eta: float
    alpha: float
    trace_decay: float
    min_weight: float


class TargetRange(Row):
    """The synapses of one connection onto a range of one part's targets."""

    connection: int
    part: int
    first: int
    stop: int
    rows: int  # where each source's synapses begin, in `Net.indices`
    incoming: int  # the same for each target's pairs of (synapse, source)
    cursors: int
    seen: int
    first_page: int  # where its pages begin; see `arrivals`
    page_size: int
    page_lengths: int
    next_late: int
    stop_late: int
    # On a lattice; see `lattices`
    sites: int
    origins: int
    offsets: int


class Probe(Row):
    """Samples of some neurons. `bounds` says where each block's are among `neurons`."""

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
    source: int
    start: int
    s: float


class Cursor(Row):
    """How far a pulse has come among a target range's synapses."""

    arriving: int
    ending: int  # for events, the first of those that are due
    stop: int  # the end of its row
    start: int
    due: int  # for events, no synapse acts before this step
    b: float


class Late(Row):
    """An event that keeps the delay which it had before a branch."""

    step: int
    source: int
    target: int
    synapse: int
    weight: float


class Spike(Row, formats=NARROW):
    step: int
    population: int
    neuron: int


class Message(Row):
    """Where a part's message is on each side of `Net.message_words`, and how far it has been read."""

    first: int
    next_word: int
    stop_word: int


class Status(Row):
    part: int
    n_spikes: int
    is_killed: int
    window: int  # in steps, at most
    side: int  # of `Net.message_words`: 0 or `side_size`
    side_size: int
    next_word: int  # of this part's message
    exchanger: int  # the `id` of what exchanges the messages between ranks, or 0


class Net(NamedTuple):
    """Of one part. Threads share what is constant, and those arrays in which each has places of its own."""

    populations: Table[Population]
    blocks: Table[Block]  # this part's
    draws: Table[Draw]
    connections: Table[Connection]
    target_ranges: Table[TargetRange]  # this part's
    probes: Table[Probe]
    statistics: Table[Statistic]
    routines: Table[Routine]
    constants: np.ndarray  # float64
    indices: np.ndarray  # int64: constant, or rebuilt within each step
    state: np.ndarray  # float64
    counters: np.ndarray  # int32 state
    generators: np.ndarray  # uint64 state
    poisson_tables: np.ndarray  # uint32
    sites: np.ndarray  # int32: the maps and the offsets of lattices
    pulses: Table[Pulse]  # for each connection, a ring of those in flight
    cursors: Table[Cursor]  # for each target range, the same ring
    late: Table[Late]  # for each target range, in order of step
    arrival_log_targets: np.ndarray  # uint16: for each target range, a page for each step of a pulse
    arrival_log_amounts: np.ndarray  # float64: their pairs of additions to A and B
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
