"""Moving all state out of the shares and into them. What is saved does not depend on how the network was split."""

import numpy as np

from spikenet_core.engine.general.build import Built
from spikenet_core.engine.general.shares.share import Share
from spikenet_core.engine.parallel.ranks import Ranks
from spikenet_core.recording import Checkpoint
from spikenet_core.recording.checkpoint import State


class Saving:
    """Every rank calls these methods, and the lead gets what they return."""

    def __init__(self, shares: list[Share], built: Built, ranks: Ranks) -> None:
        layout = built.layout
        self._shares = shares
        self._ranks = ranks
        self._ways = built.ways
        self._n_shares = layout.split.n_shares
        self._views = shares[0].views | layout.outer_state.views
        self._owners = layout.state.owners | layout.counters.owners | layout.generators.owners

    def collect(self) -> None:
        """Bring every neuron's state into the first share, which has places for all."""
        if self._n_shares == 1:
            return
        owners = {key: np.resize(pattern, self._views[key].size) for key, pattern in self._owners.items()}
        own = [{key: each.views[key][owners[key] == each.number] for key in owners} for each in self._shares]
        if found := self._ranks.gather(own):
            for key in owners:
                by_share = np.argsort(owners[key], kind="stable")
                self._views[key][by_share] = np.concatenate([each[key] for each in found])

    def state(self, step: int) -> State:
        self.collect()
        state: State = {}
        for (owner, name), view in self._views.items():
            state.setdefault(owner, {})[name] = view.copy()
        for name, way in self._ways.items():
            saved = state.setdefault(name, {})
            saved["ends"] = np.array([way.pre, way.post])
            way.save(self._shares[0], saved, step)
            saved |= way.learned()
        return state

    def restore(self, start: Checkpoint) -> None:
        for (owner, name), view in self._views.items():
            values = start.state.get(owner, {}).get(name)
            if values is not None and values.shape == view.shape:
                view[:] = values
        for name, way in self._ways.items():
            if saved := start.state.get(name):
                way.restore(self._shares[0], saved, start.step)
        for share in self._shares:
            for key, view in share.views.items():
                view[:] = self._views[key]
            share.net.status["is_killed"] = start.recording.killed and _is_runaway(share, start.step - 1)


def _is_runaway(share: Share, step: int) -> bool:
    return any(
        step > p.kill_after
        and share.net.state[p.kill_history + p.kill_window] / p.kill_divisor >= p.kill_rate_hz
        for p in share.net.populations
        if p.kill_window > 0
    )
