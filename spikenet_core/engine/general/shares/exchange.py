"""Passing spikes between the threads or ranks of one network. Nothing else passes between them.

A spike does nothing to other neurons before the least delay is over. So each share runs a window of steps
by itself, and then sends the spikes of that window in one message: a count of words, and three words for each spike.
Threads read each other's messages where they are. They write on alternate sides, so they wait once for each window.
"""

import numpy as np

from spikenet_core.engine.general.tables import FLUSH_PERIOD, Net
from spikenet_core.engine.jit import call_python, inline
from spikenet_core.engine.jit.simd import at, put
from spikenet_core.engine.parallel.threads import meet

WORDS = 3
"""The words of a spike in a message are its step, its population and its neuron."""
GIVEN_UP = -1
"""A share that has failed sends this in place of its count of words."""


@inline
def last_of_window(net: Net, first: int, stop: int) -> int:
    """The window's last step. A window ends early at a step that needs the spikes of all shares."""
    if net.status[0].window == 1:
        return first
    last = min(first + net.status[0].window, stop) - 1
    last = min(last, first + -first % FLUSH_PERIOD)
    for population in net.populations:
        if net.counters[population.perturbed] < population.perturb_step:
            last = min(last, max(first, population.perturb_step))
        if population.kill_window > 0:
            most = net.state[population.kill_history + population.kill_window] + population.most_spikes
            if most / population.kill_divisor >= population.kill_rate_hz:
                last = min(last, max(first, population.kill_after))
    return last


@inline
def begin_message(net: Net) -> None:
    status = net.status[0]
    status.side = status.side_size - status.side
    status.next_word = status.side + net.messages[status.share].first + 1


@inline
def write(net: Net, t: int, population: int, neuron: int) -> None:
    word = net.status[0].next_word
    put(net.message_words, word, t)
    put(net.message_words, word + 1, population)
    put(net.message_words, word + 2, neuron)
    net.status[0].next_word = word + WORDS


@inline
def neuron_at(net: Net, word: int) -> int:
    return at(net.message_words, word + 2)


@inline
def swap_messages(net: Net, team: np.ndarray, has_failed: bool) -> bool:
    """Send this share's message, and wait for the others. Returns False if any share has failed."""
    status = net.status[0]
    own = status.side + net.messages[status.share].first
    net.message_words[own] = GIVEN_UP if has_failed else status.next_word - own - 1
    if status.exchanger:
        call_python(status.exchanger)
    elif not meet(team):
        return False
    for message in net.messages:
        count = net.message_words[status.side + message.first]
        if count == GIVEN_UP:
            return False
        message.next_word = status.side + message.first + 1
        message.stop_word = message.next_word + count
    return True


@inline
def read(net: Net, t: int, p: int) -> None:
    """Add the spikes of population `p` in step `t` to `Net.spikes`. The shares' order is that of their neurons."""
    population, n_spikes = net.populations[p], net.status[0].n_spikes
    population.first_spike = n_spikes
    for share in range(population.first_share, population.stop_share):
        message = net.messages[np.uint64(share)]
        word = message.next_word
        while (
            word < message.stop_word
            and at(net.message_words, word) == t
            and at(net.message_words, word + 1) == p
        ):
            spike = net.spikes[np.uint64(n_spikes)]
            spike.step = t
            spike.population = p
            spike.neuron = neuron_at(net, word)
            n_spikes += 1
            word = word + WORDS
        message.next_word = word
    population.stop_spike = net.status[0].n_spikes = n_spikes
