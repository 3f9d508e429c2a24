"""Built-in models. Each uses only the public API, so any of them can be copied and changed."""

from collections.abc import Callable

from spikenet_core.models.balanced import balanced
from spikenet_core.models.brunel import brunel
from spikenet_core.models.chen2019 import chen2019
from spikenet_core.models.chen2021 import chen2021
from spikenet_core.models.coba import coba
from spikenet_core.models.cobahh import cobahh
from spikenet_core.models.cortex import cortex
from spikenet_core.models.cuba import cuba
from spikenet_core.models.culture import culture
from spikenet_core.models.demo import demo
from spikenet_core.models.gu2019 import gu2019
from spikenet_core.models.inhibitory_plasticity import inhibitory_plasticity
from spikenet_core.models.izhikevich import izhikevich
from spikenet_core.models.keane2015 import keane2015
from spikenet_core.models.microcircuit import microcircuit
from spikenet_core.models.mininet import mininet
from spikenet_core.models.qi2022 import qi2022
from spikenet_core.models.song_stdp import song_stdp
from spikenet_core.models.wang_decision import wang_decision
from spikenet_core.network import Case

MODELS: dict[str, Callable[..., Case]] = {
    model.__name__: model
    for model in (
        balanced,
        brunel,
        chen2019,
        chen2021,
        coba,
        cobahh,
        cortex,
        cuba,
        culture,
        demo,
        gu2019,
        inhibitory_plasticity,
        izhikevich,
        keane2015,
        microcircuit,
        mininet,
        qi2022,
        song_stdp,
        wang_decision,
    )
}

__all__ = [
    "MODELS",
    "balanced",
    "brunel",
    "chen2019",
    "chen2021",
    "coba",
    "cobahh",
    "cortex",
    "cuba",
    "culture",
    "demo",
    "gu2019",
    "inhibitory_plasticity",
    "izhikevich",
    "keane2015",
    "microcircuit",
    "mininet",
    "qi2022",
    "song_stdp",
    "wang_decision",
]
