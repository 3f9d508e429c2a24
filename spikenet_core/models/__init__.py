"""Built-in models. Each uses only the public API, so any of them can be copied and changed."""

import inspect
import sys
from collections.abc import Callable

from spikenet_core.models.balanced import balanced as balanced
from spikenet_core.models.brunel import brunel as brunel
from spikenet_core.models.chen2019 import chen2019 as chen2019
from spikenet_core.models.chen2021 import chen2021 as chen2021
from spikenet_core.models.coba import coba as coba
from spikenet_core.models.cobahh import cobahh as cobahh
from spikenet_core.models.cortex import cortex as cortex
from spikenet_core.models.cuba import cuba as cuba
from spikenet_core.models.culture import culture as culture
from spikenet_core.models.demo import demo as demo
from spikenet_core.models.gu2019 import gu2019 as gu2019
from spikenet_core.models.inhibitory_plasticity import inhibitory_plasticity as inhibitory_plasticity
from spikenet_core.models.izhikevich import izhikevich as izhikevich
from spikenet_core.models.keane2015 import keane2015 as keane2015
from spikenet_core.models.microcircuit import microcircuit as microcircuit
from spikenet_core.models.mininet import mininet as mininet
from spikenet_core.models.qi2022 import qi2022 as qi2022
from spikenet_core.models.song_stdp import song_stdp as song_stdp
from spikenet_core.models.wang_decision import wang_decision as wang_decision
from spikenet_core.network import Case

MODELS: dict[str, Callable[..., Case]] = dict(inspect.getmembers(sys.modules[__name__], inspect.isfunction))
"""Every function that is imported above, by its name."""

__all__ = ["MODELS", *MODELS]
