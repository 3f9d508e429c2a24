"""The memory that the kernel works on. Populations lie end to end, each padded to whole blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spikenet_core.engine.jit.rows import NARROW, Row, Table


class Block(Row):
    first: int
    count: int
    thread: int
    perfect: int
    refractory_steps: int
    spontaneous: int
    n_crossed: int
    gain: float
    R_IN: float
    C_M: float
    V_REST: float
    V_TH: float
    pacemaker_current: float


class Globals(Row):
    n_spikes: int
    oldest: int
    step_first: int
    stop: int
    failed: int
    max_delay: int
    stride: int
    holds: int
    spike_limit: int
    pulse_limit: int
    learns: int
    multiplicative: int
    dt: float
    time: float
    M: float
    M_loss: float
    M_max: float
    M_rate: float
    noise_std: float
    threshold: float
    A_plus: float
    A_minus: float
    tau_plus: float
    tau_minus: float


class Cursor(Row):
    """The next synapse that a spike will reach, the end of its row, and the step of that arrival."""

    next: int
    end: int
    due: int


class Spike(Row, formats=NARROW):
    step: int
    neuron: int
    mark: int  # 1 for a pacemaker's spike, or else 0. An entry for one synapse is below 0: see `flight`.


STEP, NEURON, MARK = range(3)
"""The columns of a plain array of spikes."""


class Share(Row):
    """One thread's targets and synapses."""

    rows: int
    first: int
    stop: int
    heap_size: int = 0
    n_deaths: int = 0


class Neurons(NamedTuple):
    V: np.ndarray
    currents: np.ndarray  # (tau_I's class, neuron), flat: the summed synaptic current of the coming step
    decays: np.ndarray  # per class: 1 − dt / tau_I
    I_bg: np.ndarray
    p_sp: np.ndarray
    V_reset: np.ndarray
    V_rest: np.ndarray
    held_at: np.ndarray  # NaN unless the potential is held
    ready: np.ndarray  # int32: the first step after the refractory period
    n_spikes: np.ndarray  # int32
    last_ms: np.ndarray  # the times of the last spike and of the one before
    before_ms: np.ndarray
    ids: np.ndarray  # int32
    inhibitory: np.ndarray  # bool
    spike_limited: np.ndarray  # bool
    pulse_limited: np.ndarray  # bool
    crossed: np.ndarray  # int32: twice a neuron that fires, plus one if it is a pacemaker
    generators: np.ndarray  # uint64


class Synapses(NamedTuple):
    """In order of thread, source and delay. The arrays of a mechanism that is off are empty."""

    rows: np.ndarray  # int64: for each thread, where each source's synapses begin
    delay: np.ndarray  # uint16, in steps
    current_index: np.ndarray  # int32: its target's place in `Neurons.currents`
    touched: np.ndarray  # int32: the step at which y, z and u are as stored
    y: np.ndarray
    z: np.ndarray
    u: np.ndarray
    A: np.ndarray
    U: np.ndarray
    log_active: np.ndarray  # log(1 − dt / tau_I); just one vector of it if all share it
    shared_q: np.ndarray  # one vector of 1 − dt / tau_I, used if all share it
    log_recovery: np.ndarray  # log(1 − dt / tau_rec)
    log_facilitation: np.ndarray  # 0 without facilitation
    w: np.ndarray
    source: np.ndarray  # int32
    delay_ms: np.ndarray
    incoming_rows: np.ndarray  # int64
    incoming: np.ndarray  # int32: synapses by target
    pulses: np.ndarray  # int32: pulses that have ended
    pulse_end: np.ndarray  # int32: the step at which the present pulse will, or NEVER
    heap: np.ndarray  # int64: step × 2³² + synapse, of synapses that are due to die
    heap_place: np.ndarray  # int32
    deaths: np.ndarray  # int64, as in the heap; with room for two per synapse, since STDP can revive them


class Net(NamedTuple):
    neurons: Neurons
    synapses: Synapses
    blocks: Table[Block]
    shares: Table[Share]
    globals: Table[Globals]  # one row
    spikes: Table[Spike]  # those in flight, then this chunk's
    cursors: Sequence[Table[Cursor]]  # for each thread, one for each spike


class Workspace(NamedTuple):
    drive: np.ndarray  # a block's background currents
    normals: np.ndarray
    lanes: np.ndarray
    words: np.ndarray  # uint64
