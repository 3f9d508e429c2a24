"""Lay a whole case out in memory."""

import numpy as np

from spikenet_core.engine.arena import padded
from spikenet_core.engine.conductance import tables
from spikenet_core.engine.conductance.build_connections import ConnectionBuilder
from spikenet_core.engine.conductance.build_inputs import adaptation_term, gaussian_term, poisson_term
from spikenet_core.engine.conductance.build_neurons import population_row
from spikenet_core.engine.conductance.build_probes import pathway_probes, population_probes
from spikenet_core.engine.conductance.layout import Fields, Layout
from spikenet_core.network import Case, Checkpoint, PoissonInput
from spikenet_core.network.case import input_name
from spikenet_core.network.limits import require_memory


def lay_out(
    case: Case, start: Checkpoint | None, retimed: set[str], threads: int, stepwise: bool
) -> tuple[Layout, ConnectionBuilder]:
    require_memory(18 * case.n_synapses, f"Simulating {case.n_synapses:,} synapses")
    layout = Layout.of(case, 0 if start is None else start.step, threads)
    connections = ConnectionBuilder(layout, case)
    saved = {} if start is None else start.state
    for population in case.populations.values():
        size, terms = population.size, layout.terms
        row = population_row(layout, population, None if start is None else start.recording)
        row["first_term"] = len(terms)
        for name, connection in case.connections.items():
            if connection.post == population.name:
                # What is queued cannot be turned back into pulses, so a stepwise connection stays so.
                slots = len(saved.get(name, {}).get("queue", ())) // padded(size)
                if name in retimed and len(delays := saved[name].get("flight_delay", ())):
                    slots = int(np.max(delays)) + 1  # the spikes in flight keep their delays, in a queue
                term = connections.add(connection, stepwise or slots > 0, slots)
                terms.append(term | pathway_probes(layout, name, size, connection))
        for name, source in population.inputs.items():
            owner = input_name(population, name)
            if isinstance(source, PoissonInput):
                terms.append(
                    poisson_term(layout, owner, population, source)
                    | pathway_probes(layout, owner, size, source)
                )
            else:
                terms.append(gaussian_term(layout, owner, population, source))
        if population.adaptation is not None:
            row["adaptation"] = len(terms)
            terms.append(adaptation_term(layout, population, population.adaptation))
        row |= population_probes(layout, population) | {"stop_term": len(terms)}
        layout.populations.append(row | _shortcuts(layout, row))
    require_memory(8 * layout.state.size, "The state of the neurons, with what is queued for them,")
    return layout, connections


def _shortcuts(layout: Layout, row: Fields) -> Fields:
    """What lets the kernel skip work for a population."""
    terms = layout.terms[row["first_term"] :]
    steady = next(
        (t for t in terms if t["kind"] == tables.CURRENT and "generators" not in t and not t["mean_column"]),
        None,
    )
    if steady is not None:
        steady["kind"] = tables.BIAS
    fused = _fuse(terms, row["first_term"])
    others = [term for term in terms if not term.get("fused")]
    per_term = "lfp_count" in row or any({"probe", "moments"} & term.keys() for term in terms)
    observed = per_term or "probe" in row or "V_moments" in row
    alike = row["model"] == tables.LEAKY and _all_shared(row, "leak_gain", "step_gain", "V_lk", "V_th")
    return fused | {
        "bias": layout.constants.parameter(0.0) if steady is None else steady["mean"],
        "any_row": any(term is not steady for term in others),
        "plain": alike and "other_fused_sums" in fused and "stale_leak" not in row,
        "observed": observed,
        "reads_rows": per_term or (observed and bool(others)),
    }


def _fuse(terms: list[Fields], first: int) -> Fields:
    """Give the membrane's loop the first terms that suit each of its places."""
    places = {
        tables.PULSE_SUMS: ["fused_sums", "other_fused_sums"],
        tables.POISSON: ["fused_poisson"],
        tables.ADAPTATION: ["fused_adaptation"],
    }
    chosen = {}
    for k, term in enumerate(terms, first):
        special = term.get("nmda") or "history" in term or "pieces" in term
        if (
            places.get(term["kind"])
            and not special
            and _all_shared(term, "weight", "V_rev", "decay", "window_decay")
        ):
            chosen[places[term["kind"]].pop(0)], term["fused"] = k, True
    return chosen


def _all_shared(fields: Fields, *parameters: str) -> bool:
    """Whether each of these has one value for all neurons."""
    return not any(fields.get(name, 0) & 1 for name in parameters)
