"""The memory that the kernel works on.

Integer fields of the tables are counts, offsets into an array of `Net`, or parameter codes
(see `Arena.parameter`). An offset of −1 means that the mechanism is off.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spikenet_core.engine.arena import record_type

Row: TypeAlias = Any

# Neuron models
LEAKY, EXPONENTIAL, POISSON_NEURON, REPLAY = range(4)
# Kinds of term. A term is one of the currents that a population's neurons receive.
# A BIAS is a steady current, which the membrane's loop adds itself.
PULSE_SUMS, QUEUE, POISSON, CURRENT, CONDUCTANCE, ADAPTATION, BIAS = range(7)
# Variables that can be sampled. Those up to I_K are also the categories of terms.
VARIABLE_CODES = ("I_AMPA", "I_GABA", "I_NMDA", "I_ext", "I_K", "I_GJ", "V", "I_leak")
I_AMPA, I_GABA, I_NMDA, I_EXT, I_K, I_GJ, VOLTAGE, I_LEAK = range(8)
# Rows of a thread's workspace. Row 0 is for intermediate results, and each term has one from the last on.
INPUT_ROW, LEAK_ROW, OLD_V_ROW, ZERO_ROW, FIRST_TERM_ROW = range(1, 6)
# Entries of `Net.status`
N_SPIKES, STOP, KILLED = range(3)

PERIOD = 64
"""Pulse sums are rescaled once in this many steps; see `pulses`."""
END_OF_ROW = 65_535
"""The delay of the dummy synapse that ends each source's synapses."""
BATCH = 512
"""The fast delivery collects about this many synapses before it adds them."""
SYNAPSES_PER_ENTRY = 32
"""The ledger has an entry of 18 bytes for this many synapses. With pulses of 1 ms it lasts up to 30 Hz."""
LEAST_ENTRIES = 1 << 14
MAX_TILE = 65_536
NEVER = 2**31 - 1

POPULATION = record_type(
    "model plain bias any_row size first_block stop_block first_term stop_term "
    "fused_sums other_fused_sums fused_poisson fused_adaptation "
    "V ready leak_gain step_gain V_lk V_th V_rt refractory_steps V_T delta_T "
    "chance rate_column generators replay_steps replay_neurons replay_count "
    "adaptation perturb_step perturbed kill_after kill_window kill_history "
    "observed reads_rows probe stale_leak V_moments I_moments V_column I_column category_sums "
    "lfp_weights lfp_count lfp_column "
    "first_spike stop_spike",
    "kill_rate_hz kill_divisor",
)
BLOCK_ROW = record_type("population index first count thread crossed n_crossed n_frozen")
TERM = record_type(
    "kind fused category nmda g V_rev "
    "sums powers queue slots stride "
    "mean std generators mean_column std_column groups "
    "weight table pieces history "
    "decay jump window_decay window_jump window_start window_stop "
    "probe moments statistics_column",
    "keep gain table_mean",
)
CONNECTION = record_type(
    "pre post term fast pulse_steps min_delay max_delay "
    "first_pulse pulse_mask head tail stop_ending first_arriving stop_arriving n_waiting pulse_end "
    "waiting s_end inverse_powers "
    "s steps_left release active_sources active_amounts n_active s_moments "
    "depression_start resource depressed facilitation_start u x stdp_start pre_trace post_trace",
    "decay decay_rate q a s_limit r_n a_period b_period b_pulse "
    "depression_fraction depression_decay U u_rate x_rate eta alpha trace_decay min_weight",
)
TILE = record_type("connection thread first stop rows cursors seen ledger page_size page_lengths incoming")
PROBE = record_type("flag_column column count neurons slots bounds variables n_variables")
CURSOR = record_type("arriving ending start", "b")
PULSE = np.dtype([("source", "i4"), ("start", "i4"), ("s", "f8")])


class Net(NamedTuple):
    populations: np.ndarray  # POPULATION
    blocks: np.ndarray  # BLOCK_ROW
    terms: np.ndarray  # TERM
    connections: np.ndarray  # CONNECTION
    tiles: np.ndarray  # TILE: the synapses of one connection onto one thread's range of targets
    probes: np.ndarray  # PROBE
    constants: np.ndarray  # float64
    indices: np.ndarray  # int64: constant, or rebuilt within each step
    state: np.ndarray  # float64
    counters: np.ndarray  # int32 state
    generators: np.ndarray  # uint64 state
    poisson_tables: np.ndarray  # uint32
    weights: np.ndarray  # float64 per synapse, in order of tile, source and delay
    targets: np.ndarray  # uint16, counted from the tile's first
    delays: np.ndarray  # uint16
    pulses: np.ndarray  # PULSE: for each connection, a ring of the pulses in flight
    cursors: np.ndarray  # CURSOR: for each tile, the same ring with how far each pulse has come
    ledger_targets: np.ndarray  # uint16: for each tile, a page of arrivals for each step of a pulse
    ledger_amounts: np.ndarray  # float64: their pairs of additions to A and B
    drive: np.ndarray  # float64 (step of the chunk, column): inputs that vary in time
    series: np.ndarray  # float64 (step of the chunk, column): recordings
    refractory: np.ndarray  # int32 (step of the chunk, population)
    spikes: np.ndarray  # int32 (spike, [step, population, neuron])
    status: np.ndarray  # int64


class Workspace(NamedTuple):
    """One thread's scratch memory."""

    rows: np.ndarray  # float64, BLOCK values per row
    words: np.ndarray  # uint64
    half_words: np.ndarray  # the same memory as uint32
    marks: np.ndarray  # int64: a block's bits for "has crossed", then for "is free"
    mark_bytes: np.ndarray  # the same memory as uint8
