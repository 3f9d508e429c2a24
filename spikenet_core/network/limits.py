"""Sizes that are refused before anything is allocated. docs/limits.md lists them for users."""

from spikenet_core.errors import CaseError
from spikenet_core.machine import available_memory

MAX_NEURONS = 100_000_000
MAX_SYNAPSES = 2_000_000_000
MAX_STEPS = 2_000_000_000
MAX_DELAY_STEPS = 65_000
MAX_POISSON_COUNT = 100_000
MAX_RECORDING_BYTES = 10**12


class LimitError(CaseError):
    """A size that is past a limit."""


class MemoryLimitError(LimitError):
    """A size that this machine has too little memory for, though another may have enough."""


def require_at_most(amount: float, limit: int, what: str) -> None:
    if amount > limit:
        raise LimitError(f"{what} would be {amount:,.0f}; the limit is {limit:,}.")


def require_memory(n_bytes: float, what: str) -> None:
    if n_bytes > 1e8 and n_bytes > (available := available_memory()):
        raise MemoryLimitError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB of memory, and this machine has "
            f"{available / 1e9:,.1f} GB. Make it smaller, or use a larger machine."
        )


def require_room_to_simulate(count: float, ranks: int = 1) -> None:
    require_memory(14 * count / ranks, f"Simulating {count:,.0f} synapses")


def require_room_for_synapses(count: float, where: str) -> None:
    require_at_most(count, MAX_SYNAPSES, f"{where}: the number of synapses")
    require_memory(48 * count, f"{where}: {count:,.0f} synapses")
