"""Inverse pooling (Gu, Qi and Gong 2019): dealing weights so that each neuron's total follows its in-degree."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from spikenet_core.network.distributions import Distribution
from spikenet_core.network.population import Population
from spikenet_core.network.scope import Scope
from spikenet_core.network.wiring.base import Edges
from spikenet_core.network.wiring.weights import WeightRule

_POOLS = 10
_CUTS = 4
_DRAWS = 50
_TOLERANCE = 0.1
_STRATA = 64


@dataclass(frozen=True)
class InversePooling(WeightRule):
    """Weights that follow `distribution` over all, while those onto a neuron of in-degree k add up to C k^`exponent`.

    So with the default, a neuron's mean weight goes as 1 / √k. Each total is met within 10 %.
    As in SpikeNet, all neurons deal to their sources in one random order, weak weights first, so some sources are
    stronger than others.

    With `by_common_neighbours`, a neuron's stronger weights lean towards the sources that share its neighbours.
    """

    distribution: Distribution
    _: KW_ONLY
    exponent: float = 0.5
    by_common_neighbours: bool = False

    def weights(self, edges: Edges, pre: Population, post: Population, scope: Scope) -> np.ndarray:
        scope.require_type("distribution", self.distribution, Distribution, "LogNormal(0.004, 0.002)")
        if self.by_common_neighbours and pre is not post:
            raise scope.error("by_common_neighbours is for the wiring of a population onto itself.")
        target = np.asarray(edges.target)
        rng = scope.rng("weight")
        if not target.size:
            return np.empty(0)
        degrees = np.bincount(target, minlength=post.size)
        shares = np.power(
            degrees, scope.number("exponent", self.exponent), where=degrees > 0, out=np.zeros(post.size)
        )
        with scope.blamed():
            totals = shares * self.distribution.draw(rng, target.size).sum() / shares.sum()
        weights = np.empty(target.size)
        turns = rng.permutation(pre.size)[edges.source]
        weights[np.argsort(target.astype(np.int64) * pre.size + turns, kind="stable")] = self._dealt(
            degrees, totals, rng, scope
        )
        return _reordered(weights, edges, post.size, rng) if self.by_common_neighbours else weights

    def _dealt(
        self, degrees: np.ndarray, totals: np.ndarray, rng: np.random.Generator, scope: Scope
    ) -> np.ndarray:
        """The weights, in order of target. Neurons are served from the lowest and the highest in-degree inwards."""
        rising = np.argsort(degrees, kind="stable")[np.count_nonzero(degrees == 0) :]
        waiting = np.column_stack([rising, rising[::-1]]).ravel()[: rising.size].tolist()
        dealt = np.empty(degrees.sum())
        ends = np.cumsum(degrees)
        left = np.empty(0)
        error = 0.0
        for _ in range(_POOLS):
            fresh = self.distribution.draw(rng, int(1.01 * degrees[waiting].sum()) + _STRATA)
            pool = _Pool(np.concatenate([left, fresh]), rng)
            unserved = []
            for neuron in waiting:
                if (hand := pool.deal(degrees[neuron], totals[neuron], error)) is None:
                    unserved.append(neuron)
                else:
                    dealt[ends[neuron] - degrees[neuron] : ends[neuron]] = hand
                    error += hand.sum() - totals[neuron]
            if not (waiting := unserved):
                return dealt
            left = pool.rest()
        neuron = waiting[0]
        raise scope.error(
            f"inverse pooling found no weights for {len(waiting)} neurons. "
            f"Neuron {neuron} has {degrees[neuron]} synapses, "
            f"whose mean would have to be {totals[neuron] / degrees[neuron]:.3g}. "
            "Give a broader distribution, an exponent nearer to 1, or in-degrees that are larger or more alike."
        )


class _Pool:
    """Values in strata from the lowest to the highest. Each stratum is shuffled, and is used from its start."""

    def __init__(self, values: np.ndarray, rng: np.random.Generator) -> None:
        strata = [rng.permutation(stratum) for stratum in np.array_split(np.sort(values), _STRATA)]
        self._values = np.concatenate(strata)
        self._rng = rng
        self._sums = np.concatenate([[0], np.cumsum(self._values)])
        self._stops = np.cumsum([len(stratum) for stratum in strata])
        self._next = np.concatenate([[0], self._stops[:-1]])

    def _take(self, counts: np.ndarray) -> np.ndarray:
        places = np.arange(counts.sum()) + np.repeat(self._next - np.cumsum(counts) + counts, counts)
        self._next += counts
        return self._values[places]

    def rest(self) -> np.ndarray:
        return self._take(self._stops - self._next)

    def deal(self, count: int, total: float, error_so_far: float) -> np.ndarray | None:
        """`count` values that add up to about `total`, from below and above a random cut, or None if none are found.

        A hand is preferred whose error makes up for those before it.
        """
        left = self._stops - self._next
        counts_below = np.cumsum(left)
        sums_below = np.cumsum(self._sums[self._stops] - self._sums[self._next])
        counts_above = counts_below[-1] - counts_below
        with np.errstate(divide="ignore", invalid="ignore"):
            lower = sums_below / counts_below
            upper = (sums_below[-1] - sums_below) / counts_above
            wanted_below = np.rint((count * upper - total) / (upper - lower))
        is_possible = (wanted_below >= np.maximum(0, count - counts_above)) & (
            wanted_below <= np.minimum(count, counts_below)
        )
        second_best = None
        for cut in self._rng.permutation(np.flatnonzero(is_possible))[:_CUTS].tolist():
            sides = (
                (left[: cut + 1], int(wanted_below[cut])),
                (left[cut + 1 :], count - int(wanted_below[cut])),
            )
            for _ in range(_DRAWS):
                counts = np.concatenate([self._rng.multivariate_hypergeometric(*side) for side in sides])
                error = (self._sums[self._next + counts] - self._sums[self._next]).sum() - total
                if abs(error) <= _TOLERANCE * abs(total):
                    if error * error_so_far <= 0:
                        return self._hand(counts, cut)
                    second_best = counts, cut
        return None if second_best is None else self._hand(*second_best)

    def _hand(self, counts: np.ndarray, cut: int) -> np.ndarray:
        """Take `counts` values from the strata, with those from below the cut first."""
        sides = np.split(self._take(counts), [counts[: cut + 1].sum()])
        return np.concatenate([self._rng.permutation(side) for side in sides])


def _reordered(weights: np.ndarray, edges: Edges, size: int, rng: np.random.Generator) -> np.ndarray:
    """Each target picks its synapses one by one, and hands them its weights from the largest down."""
    from spikenet_core.network.wiring.neighbours import common_neighbour_shares

    strength = (weights - weights.min()) / (np.ptp(weights) or 1)
    preference = 1 + common_neighbour_shares(edges, size)[edges.source, edges.target] * strength
    target = np.asarray(edges.target)
    picked = np.lexsort((rng.random(weights.size) / preference, target))
    reordered = np.empty_like(weights)
    reordered[picked] = weights[np.lexsort((-weights, target))]
    return reordered
