"""Statistics of a connection's wiring. These take a `Case` too, or a recording made with `record_wiring`."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spikenet_core.analysis.common import NonNegativeInt, PositiveInt, Variables, analysis, mean, ratio
from spikenet_core.analysis.walks import log_log_slope
from spikenet_core.errors import ConfigError, suggest
from spikenet_core.network import Case
from spikenet_core.network.component import as_array
from spikenet_core.network.limits import require_memory
from spikenet_core.network.seeds import generator
from spikenet_core.network.synapses import ConductanceSynapse
from spikenet_core.recording import Recording

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TRIADS = {
    "003": ("...", 1),
    "012": (">..", 6),
    "102": ("=..", 3),
    "021D": ("<>.", 3),
    "021U": ("><.", 3),
    "021C": (">>.", 6),
    "111D": ("=<.", 6),
    "111U": ("=>.", 6),
    "030T": (">><", 6),
    "030C": (">>>", 2),
    "201": ("==.", 3),
    "120D": ("<>=", 3),
    "120U": ("><=", 3),
    "120C": (">>=", 6),
    "210": (">==", 6),
    "300": ("===", 1),
}
"""Holland and Leinhardt's names. Each has its links a–b, b–c and c–a, and the ways to put three neurons in it."""


class _Wiring(NamedTuple):
    name: str
    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    n_pre: int
    n_post: int
    is_recurrent: bool
    positions: np.ndarray | None
    units: str
    """The units of `weight`."""

    def graph(self, central: int | None) -> "csr_array":
        """The adjacency matrix, with a row for each source. Autapses are left out, and repeated links count once."""
        from scipy.sparse import csr_array

        if not self.is_recurrent:
            raise ConfigError(
                f"This analysis needs a connection of a population onto itself, and {self.name!r} is none."
            )
        others = self.source != self.target
        pairs = self.source[others], self.target[others]
        graph = csr_array((np.ones(others.sum(), bool), pairs), (self.n_pre, self.n_pre)).astype(np.float32)
        if central is None:
            return graph
        if self.positions is None:
            raise ConfigError(
                f"central = {central} chooses neurons by position, and those of {self.name!r} have none."
            )
        middle = (self.positions.min(axis=0) + self.positions.max(axis=0)) / 2
        squares = ((self.positions - middle) ** 2).sum(axis=1)
        chosen = np.flatnonzero(squares <= np.sort(squares)[:central].max())
        return graph[chosen][:, chosen]


def wiring_of(network: Recording | Case, connection: str | None) -> _Wiring:
    """The named connection's wiring. The default is the first recurrent connection, or else the first."""
    if isinstance(network, Case):
        ends = {name: (c.pre, c.post) for name, c in network.connections.items()}
    else:
        ends = {name: group.ends for name, group in network.connections.items() if group.ends}
    remedy = (
        "" if isinstance(network, Case) else " A recording has the wiring after connection.record_wiring()."
    )
    if not ends:
        raise ConfigError(f"There is no wiring to analyse.{remedy}")
    recurrent = [name for name, (pre, post) in ends.items() if pre == post]
    name = connection or next(iter(recurrent or ends))
    if name not in ends:
        raise ConfigError(f"There is no wiring of {name!r}. {suggest(name, ends)}{remedy}")
    pre, post = ends[name]
    if isinstance(network, Case):
        network.check()
        own = network.connections[name]
        positions = network.populations[pre].positions
        arrays = own.source, own.target, as_array(own.weight, own.size)
        units = "uS" if isinstance(own.synapse, ConductanceSynapse) else "1"
    else:
        group = network[name]
        positions = network[pre].get("position")
        arrays = group["source"], group["target"], group["weight"]
        units = group.variable("weight").units
    sizes = network.populations[pre].size, network.populations[post].size
    return _Wiring(
        name, *arrays, *sizes, pre == post, None if positions is None else np.asarray(positions), units
    )


@analysis
def degrees(network: Recording | Case, *, connection: str | None = None) -> Variables:
    """Each neuron's synapses, and the slope of its mean incoming weight against its in-degree, in logarithms.

    Within one population, also the correlation of the two degrees, and the share of linked pairs that are linked back.
    """
    wiring = wiring_of(network, connection)
    outgoing = np.bincount(wiring.source, minlength=wiring.n_pre)
    incoming = np.bincount(wiring.target, minlength=wiring.n_post)
    weights = ratio(np.bincount(wiring.target, wiring.weight, wiring.n_post), incoming)
    slope = log_log_slope(incoming, weights) if np.unique(incoming[weights > 0]).size > 1 else np.nan
    correlation = reciprocity = np.nan
    if wiring.is_recurrent:
        covariance = np.mean((incoming - incoming.mean()) * (outgoing - outgoing.mean()))
        correlation = float(ratio(covariance, incoming.std() * outgoing.std()))
        graph = wiring.graph(None)
        reciprocity = float(ratio((graph * graph.T).count_nonzero(), graph.count_nonzero()))
    return {
        "in_degree_mean": ("", incoming.mean(), "1", "mean in-degree"),
        "in_degree_std": ("", incoming.std(), "1", "standard deviation of the in-degree"),
        "out_degree_mean": ("", outgoing.mean(), "1", "mean out-degree"),
        "out_degree_std": ("", outgoing.std(), "1", "standard deviation of the out-degree"),
        "degree_correlation": ("", correlation, "1", "correlation of in-degree and out-degree"),
        "reciprocity": ("", reciprocity, "1", "share of links that are returned"),
        "weight_exponent": ("", slope, "1", "exponent of the mean weight against the in-degree"),
        "in_degree": ("target_neuron", incoming, "1", "in-degree"),
        "out_degree": ("source_neuron", outgoing, "1", "out-degree"),
    }


@analysis
def clustering(
    network: Recording | Case, *, connection: str | None = None, central: PositiveInt | None = None
) -> Variables:
    """Fagiolo's (2007) coefficient: the directed triangles around a neuron, over those that its degrees would allow.

    It is 0 for a neuron that allows none. `central` takes only the smallest disc in the middle with so many neurons.
    """
    graph = wiring_of(network, connection).graph(central)
    either = graph + graph.T
    size = graph.shape[0]
    total = either.sum(axis=1, dtype=float)
    mutual = (graph * graph.T).sum(axis=1, dtype=float)
    if either.nnz > size**2 / 50:  # a dense matrix is then quicker
        either = either.toarray()
    blocks = (either[first : first + 512] for first in range(0, size, 512))
    triangles = np.concatenate([((rows @ either) * rows).sum(axis=1, dtype=float) for rows in blocks])
    values = np.nan_to_num(ratio(triangles, 2 * (total * (total - 1) - 2 * mutual)))
    return {
        "clustering": ("", mean(values), "1", "mean clustering coefficient"),
        "neuron_clustering": ("clustered_neuron", values, "1", "clustering coefficient"),
    }


@analysis
def rich_club(
    network: Recording | Case,
    *,
    connection: str | None = None,
    central: PositiveInt | None = None,
    samples: PositiveInt = 100,
    min_members: PositiveInt = 10,
    seed: NonNegativeInt = 0,
) -> Variables:
    """The density of links among the neurons whose in-degree plus out-degree exceeds k, for each k.

    Normalised, it is divided by its mean in `samples` random graphs with the same degrees. The peak of that is
    taken over clubs of `min_members` or more.
    `central` takes only the smallest disc in the middle with so many neurons.
    """
    graph = wiring_of(network, connection).graph(central).tocoo()
    source = graph.row.astype(np.int64)
    target = graph.col.astype(np.int64)
    size = graph.shape[0]
    total = np.bincount(source, minlength=size) + np.bincount(target, minlength=size)

    def above(values: np.ndarray) -> np.ndarray:
        return values.size - np.cumsum(np.bincount(values, minlength=total.max() + 1))[: total.max()]

    members = above(total)
    links = above(np.minimum(total[source], total[target]))
    require_memory(5 * size**2, f"Shuffling the links among {size:,} neurons")
    shuffler = _Shuffler(source, target, size, generator(seed, "rich club"))
    by_chance = np.zeros(links.size)
    shuffler.swap(rounds=20)
    for _ in range(samples):
        shuffler.swap(rounds=2)
        by_chance += above(np.minimum(total[source], total[shuffler.target])) / samples
    normalised = ratio(links, by_chance)
    counted = np.flatnonzero((members >= min_members) & np.isfinite(normalised))
    peak = peak_degree = np.nan
    if counted.size:
        best = counted[np.argmax(normalised[counted])]
        peak, peak_degree = normalised[best], float(best)
    along = "club_degree"
    return {
        "club_degree": (along, np.arange(links.size), "1", "total degree that members exceed"),
        "club_members": (along, members, "1", "neurons in the club"),
        "rich_club": (along, ratio(links, members * (members - 1)), "1", "rich-club coefficient"),
        "rich_club_normalised": (along, normalised, "1", "normalised rich-club coefficient"),
        "rich_club_peak": ("", peak, "1", "peak of the normalised rich-club coefficient"),
        "rich_club_peak_degree": ("", peak_degree, "1", "degree at that peak"),
    }


class _Shuffler:
    """Swaps the targets of pairs of links, all pairs at once, where that makes no loop and no link twice."""

    def __init__(self, source: np.ndarray, target: np.ndarray, size: int, rng: np.random.Generator) -> None:
        self._source = source
        self.target = target.copy()
        self._size = size
        self._rng = rng
        self._is_taken = np.eye(size, dtype=bool).ravel()
        self._is_taken[source * size + target] = True
        self._claims = np.empty(size**2, np.int32)

    def swap(self, rounds: int) -> None:
        for _ in range(rounds):
            pairs = self._rng.permutation(self.target.size)[self.target.size % 2 :].reshape(2, -1)
            wanted = self._source[pairs] * self._size + self.target[pairs[::-1]]
            is_free = ~self._is_taken[wanted].any(axis=0)
            pairs = pairs[:, is_free]
            wanted = wanted[:, is_free]
            self._claims[wanted] = pairs  # if several pairs claim one link, one claim stays
            has_won = (self._claims[wanted] == pairs).all(axis=0)
            pairs = pairs[:, has_won]
            wanted = wanted[:, has_won]
            self._is_taken[self._source[pairs] * self._size + self.target[pairs]] = False
            self._is_taken[wanted] = True
            self.target[pairs] = self.target[pairs[::-1]]


@analysis
def motifs(
    network: Recording | Case, *, connection: str | None = None, central: PositiveInt | None = None
) -> Variables:
    """How many triples of neurons are linked in each of the 16 ways. All are counted, and none is sampled.

    `motif_ratio` divides by the count expected in a random graph with the same densities of one-way and two-way
    links. `central` takes only the smallest disc in the middle with so many neurons.
    """
    graph = wiring_of(network, connection).graph(central)
    size = graph.shape[0]
    require_memory(32 * size**2, f"Counting the triples among {size:,} neurons")
    links = graph.toarray()
    mutual = links * links.T
    one_way = links - mutual
    kinds = {
        "=": mutual,
        ">": one_way,
        "<": one_way.T,
        ".": 1 - np.eye(size, dtype=np.float32) - one_way - links.T,
    }
    density = {sign: ratio(pairs.sum(dtype=float), size * (size - 1)) for sign, pairs in kinds.items()}
    counts, expected = [], []
    for signs, ways in TRIADS.values():
        ab, bc, ca = list(signs)
        in_order = ((kinds[ab] @ kinds[bc]) * kinds[ca].T).sum(dtype=float)
        counts.append(round(in_order * ways / 6))
        expected.append(math.comb(size, 3) * ways * density[ab] * density[bc] * density[ca])
    return {
        "motif_count": ("motif", counts, "1", "triples of neurons"),
        "motif_ratio": ("motif", ratio(counts, expected), "1", "triples over those expected by chance"),
        "motif": ("motif", np.array(list(TRIADS), object), "1", "way of linking three neurons"),
    }
