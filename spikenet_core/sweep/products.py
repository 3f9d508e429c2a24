"""The files at the top of a sweep's folder, and whether they show its present plan. Contents decide, not times."""

import json
from collections.abc import Sequence

from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep.identity.digests import checksum, digest_of
from spikenet_core.sweep.plan import Plan

TABLES = ("sweep.nc", "summary.csv")
PICTURES = ("report.html", "phase_diagram.png")
ANSWERS = {"refine": "boundary.csv", "fit": "best.yaml", "saltelli": "sensitivity.nc"}
"""The file that each kind of question gives. It follows sweep.nc as a user's rule would."""
_COMPLETION_FILE = ".products.json"


def fingerprint(plan: Plan) -> str:
    """A hash of all that the products show. Comments in the config, and settings of jobs, are no part of it."""
    about = {key: value for key, value in plan.provenance.items() if key != "config"}
    return digest_of(
        repr([plan.axes, [(run.id, run.index) for run in plan.runs], plan.analysis.key, plan.keep, about])
    )


def mark_current(plan: Plan, names: Sequence[str]) -> None:
    """These files, and no others, have been made from all the plan's runs."""
    sums = {name: checksum(plan.folder / name) for name in names}
    write_text(plan.folder / _COMPLETION_FILE, json.dumps({"plan": fingerprint(plan), "checksums": sums}))


def mark_stale(plan: Plan) -> None:
    (plan.folder / _COMPLETION_FILE).unlink(missing_ok=True)


def is_current(plan: Plan, names: Sequence[str]) -> bool:
    try:
        completion = json.loads((plan.folder / _COMPLETION_FILE).read_text(encoding="utf-8"))
        whole = all(checksum(plan.folder / name) == completion["checksums"][name] for name in names)
        return whole and completion["plan"] == fingerprint(plan)
    except (OSError, ValueError, KeyError, TypeError):
        return False
