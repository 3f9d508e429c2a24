"""Our own models and parts count in an id by their names and revisions, and not by their code.

So that code may be tidied at will. But whoever changes what it builds must say so here.
"""

import functools
import inspect
import re
from collections.abc import Callable, Iterable
from typing import Any

REVISIONS: dict[str, int] = {}
"""Such as {"models.balanced": 2, "parts.adex": 2}. Whatever is not listed is at revision 1.

Raise one when the same values build another case. All runs that use it then get new ids.
"""
ADDED: dict[str, dict[str, Any]] = {
    "chen2019": {"dt_ms": 0.1},
    "chen2021": {"dt_ms": 0.1},
    "cortex": {"dt_ms": 0.1},
    "demo": {"dt_ms": 0.1},
    "gu2019": {"dt_ms": 0.1},
    "inhibitory_plasticity": {"dt_ms": 0.1},
    "izhikevich": {"dt_ms": 1.0},
    "keane2015": {"dt_ms": 0.05},
    "qi2022": {"dt_ms": 0.1},
}
"""Parameters that a model, or fields that a class, has gained since its release.

Each has the value that gives what was built before. At that value it is left out of the id.
"""


def revisions_named_in(texts: Iterable[str]) -> list[tuple[str, int]]:
    """A text names `parts.adex` if it has both words, since code can reach a function in many ways."""
    words = [set(re.findall(r"\w+", text)) for text in texts] if REVISIONS else []
    return sorted(
        (name, revision)
        for name, revision in REVISIONS.items()
        if any(own.issuperset(name.split(".")) for own in words)
    )


def without_added(owner: Callable[..., Any], values: dict[str, Any]) -> dict[str, Any]:
    """Those of a function's or class's values that count in an id. A user's wrapper counts as what it wraps."""
    owner = inspect.unwrap(owner)
    if isinstance(owner, functools.partial):
        return without_added(owner.func, values)
    if not str(getattr(owner, "__module__", "")).startswith("spikenet_core."):
        return values
    added = ADDED.get(owner.__name__, {})
    return {name: value for name, value in values.items() if name not in added or value != added[name]}
