"""One step of a block of neurons."""

import math

import numpy as np

from spikenet_core.engine.jit import inline, noise
from spikenet_core.engine.jit.memory import BLOCK
from spikenet_core.engine.jit.simd import LANES, bits, fabs, load, lowest_bit, put, splat, store, where
from spikenet_core.engine.tum.tables import Net, Workspace


@inline
def integrate(net: Net, work: Workspace, block_number: int, t: int) -> None:
    overall, block = net.globals[0], net.blocks[block_number]
    # With a constant in place of the flag, the compiler makes a lean loop for the commonest case.
    is_special = overall.holds != 0 or overall.noise_std != 0 or block.perfect != 0 or block.spontaneous != 0
    if is_special or net.neurons.decays.size > 1 or t % 256 == 0:
        _integrate(net, work, block_number, t, np.int64(1))
    else:
        _integrate(net, work, block_number, t, np.int64(0))


@inline
def _integrate(net: Net, work: Workspace, block_number: int, t: int, general: np.int64) -> None:
    overall = net.globals[0]
    block = net.blocks[block_number]
    neurons = net.neurons
    first = block.first
    count = block.count
    M = overall.M
    decay = neurons.decays[0]
    crossed = block.first
    gain = block.gain
    R_IN = block.R_IN
    V_REST = block.V_REST
    V_TH = block.V_TH
    if general and overall.noise_std:
        _noisy_drive(net, work, block_number)
    if general and block.spontaneous:
        noise.fill_bits(neurons.generators, 2 * block_number * noise.WORDS, work.words, count)
    for k in range(0, count, LANES):
        i = first + k
        current = splat(0.0)
        for c in range(neurons.decays.size if general else 1):
            place = c * overall.stride + i if general else i
            of_class = load(neurons.currents, place)
            current += of_class
            decayed = of_class * (neurons.decays[c] if general else decay)
            if general:  # decaying currents would become denormal, and slow a silent network many times over
                decayed = where(fabs(of_class) < 1e-100, 0.0, decayed)
            store(neurons.currents, place, decayed)
        drive = load(work.drive, k) if general and overall.noise_std else load(neurons.I_bg, i) * M
        old = load(neurons.V, i)
        if general and block.perfect:
            V = old + overall.dt * (current + drive) / block.C_M
        else:
            V = old + (V_REST - old + (current + drive) * R_IN) * gain
        if general:
            held = load(neurons.held_at, i)
            V = where(held == held, held, where(fabs(V) < 1e-100, 0.0, V))
            if block.spontaneous:
                V = where(noise.uniform(load(work.words, k)) < load(neurons.p_sp, i), V_TH, V)
        free = load(neurons.ready, i) <= t
        store(neurons.V, i, where(free, V, old))
        # Potentials that are not finite are listed too, to be found at once.
        lanes = bits(free ^ (free & (V < V_TH) & (-math.inf < V)))
        while lanes:
            lane = lowest_bit(lanes)
            is_pacemaker = bits(drive >= block.pacemaker_current) >> lane & 1
            put(neurons.crossed, crossed, 2 * (i + lane) + is_pacemaker)
            crossed += 1
            lanes &= lanes - 1
    block.n_crossed = crossed - first


@inline
def _noisy_drive(net: Net, work: Workspace, block_number: int) -> None:
    """Each current I plus a normal draw within (−I, 100 I), by rejection.

    Where that range is narrow, candidates are uniform, since hardly any normal one would fit.
    """
    overall = net.globals[0]
    block = net.blocks[block_number]
    neurons = net.neurons
    std, used = overall.noise_std, BLOCK
    for k in range(block.count):
        current = work.drive[k] = neurons.I_bg[block.first + k] * overall.M
        while current > 0:
            if used > BLOCK - 2:
                generators = (2 * block_number + 1) * noise.WORDS
                noise.fill_normal(neurons.generators, generators, work.words, work.normals, BLOCK)
                used = 0
            extra = std * work.normals[used]
            fits = -current < extra < 100 * current
            used += 1
            if 101 * current < std:
                extra = current * (101 * _as_uniform(work.normals[used - 1]) - 1)
                fits = _as_uniform(work.normals[used]) < math.exp(-0.5 * (extra / std) ** 2)
                used += 1
            if fits:
                work.drive[k] = current + extra
                break


@inline
def _as_uniform(normal: float) -> float:
    return 0.5 * math.erfc(normal / math.sqrt(2))
