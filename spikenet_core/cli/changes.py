"""`--set NAME.FIELD=VALUE`: changing one value of a case from the command line."""

import dataclasses
import re
from typing import Any

import numpy as np

from spikenet_core.errors import ConfigError, suggest
from spikenet_core.network import Case
from spikenet_core.network.component import Component

_WORDS = {"true": True, "false": False, "none": None}
_FIXED = ("name", "pre", "post", "size")


def apply_change(case: Case, change: str) -> None:
    if not (found := re.fullmatch(r"\s*(.+?)\s*(\*?=)\s*(.+?)\s*", change)):
        raise ConfigError(f"--set {change}: write NAME.FIELD=VALUE, or NAME.FIELD*=FACTOR.")
    path, operator, text = found.groups()
    components = case.populations | case.connections | case.mechanisms
    options: dict[str, Any] = {name: (component, None) for name, component in components.items()}
    owner: Any = None
    field = None
    for word in path.split("."):
        if word not in options:
            raise ConfigError(f"--set {change}: there is no {word!r} here. {suggest(word, options)}")
        owner, field = options[word]
        options = _options(owner) if field is None else {}
    if field is None:
        raise ConfigError(f"--set {change}: name one of its fields: {', '.join(options)}.")
    # The parameters of equations are in a dictionary.
    is_named = field in getattr(owner, "parameters", ())
    value = _value(text, change)
    old = owner.parameters[field] if is_named else getattr(owner, field)
    if operator == "*=":
        if value is None or np.asarray(old).dtype.kind not in "iuf":
            raise ConfigError(f"--set {change}: only numbers can be multiplied.")
        if np.shape(value) not in ((), np.shape(old)) and np.ndim(old):
            raise ConfigError(
                f"--set {change}: the factors have shape {np.shape(value)}, not {np.shape(old)}."
            )
        value = np.multiply(old, value)
    if is_named:
        owner.parameters[field] = value
    else:
        setattr(owner, field, value)


def _options(component: Component) -> dict[str, tuple[Component, str | None]]:
    """A component's fields and inner components by name. Those of its neuron or synapse count as its own."""
    options: dict[str, tuple[Component, str | None]] = {}
    for field in dataclasses.fields(component):
        value: Any = component.held().get(field.name)
        if isinstance(value, Component):
            options[field.name] = value, None
            if field.name in ("neuron", "synapse"):
                options |= _options(value)
        elif field.name == "parameters":
            options |= {name: (component, name) for name in value}
        elif isinstance(value, dict):
            options |= {name: (inner, None) for name, inner in value.items() if isinstance(inner, Component)}
        elif field.name == "plasticity":
            options |= {rule.kind().__name__: (rule, None) for rule in value}
        elif field.name not in _FIXED and not isinstance(value, str):
            options[field.name] = component, field.name
    return options


def _value(text: str, change: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return np.load(text, allow_pickle=False) if text.endswith(".npy") else float(text)
    except (ValueError, EOFError):
        raise ConfigError(
            f"--set {change}: the value must be a number, true, false, none or an array in FILE.npy."
        ) from None
