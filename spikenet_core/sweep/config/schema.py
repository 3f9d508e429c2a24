"""The config's JSON schema, with which an editor completes and checks a config as it is typed.

It is made from the tables of keys and from the signatures of the built-in models and analyses. It is more
lenient than the reader, which also checks what depends on several keys, on files or on a user's own code.
"""

import inspect
import json
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import TypeAdapter

from spikenet_core.analysis.suite import ALWAYS, ANALYSES
from spikenet_core.models import MODELS
from spikenet_core.signature import REQUIRED, Parameter, Signature, described_signature
from spikenet_core.sweep.config import keys
from spikenet_core.sweep.identity.plain import as_data

Schema = dict[str, Any]
_OWN_FUNCTION = r"\.py:\w+$"


def config_schema() -> Schema:
    """In draft 7, which is the one that most editors know."""
    interval = _section(keys.INTERVAL_KEYS)
    values = {"anyOf": [{"type": ["array", "string", "number", "boolean"]}, _section(keys.RANGE_KEYS)]}
    group = _section(keys.GROUP_KEYS, linked=_any_names(_defined("values")), ranges=_defined("ranges"))
    fit = _section(
        keys.FIT_KEYS,
        ranges=_defined("ranges"),
        targets={"type": "array", "minItems": 1, "items": _section(keys.TARGET_KEYS)},
    )
    top = _section(
        keys.TOP_KEYS,
        name={"type": ["string", "number"]},
        model={"type": "string", "anyOf": [{"enum": list(MODELS)}, {"pattern": _OWN_FUNCTION}]},
        parameters={"type": ["object", "null"]},
        sweep=_any_names({"anyOf": [_defined("values"), _defined("group")]}),
        refine=_section(keys.REFINE_KEYS),
        fit=fit,
        files={
            "type": ["string", "array"],
            "items": {"anyOf": [{"type": "string"}, _section(keys.FILE_KEYS)]},
        },
        spikes=_section(keys.SPIKE_KEYS),
        analysis=_analyses(),
        jobs=_section(keys.JOB_KEYS),
    )
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A sweep of spikenet-core",
        **top,
        "type": "object",
        "allOf": [_parameters_of(name, model) for name, model in MODELS.items()],
        "definitions": {"values": values, "group": group, "ranges": _any_names(interval)},
    }


def schema_text() -> str:
    return _layout(config_schema()) + "\n"


def _layout(value: Any, indent: str = "") -> str:
    """JSON in which whatever is short stands on one line, so that a changed key is a line of a diff."""
    line = json.dumps(value)
    if len(line) <= 200 or not isinstance(value, dict | list):
        return line
    inner = indent + "  "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    members = (f"{inner}{json.dumps(name)}: {_layout(item, inner)}" for name, item in value.items())
    return "{\n" + ",\n".join(members) + f"\n{indent}}}"


def value_schema(parameter: Parameter) -> Schema:
    schema = TypeAdapter(parameter.annotation).json_schema()
    schema.pop("format", None)
    if parameter.default not in (REQUIRED, None):
        schema["default"] = as_data(parameter.default)
    notes = [parameter.description, "" if parameter.units == "1" else f"In {parameter.units}"]
    if any(notes):
        schema["description"] = " ".join(f"{note}." for note in notes if note)
    return _in_draft_7(schema)


def _in_draft_7(schema: Any) -> Any:
    """pydantic writes a later draft, which has another word for the members of a tuple."""
    if isinstance(schema, dict):
        return {"items" if key == "prefixItems" else key: _in_draft_7(item) for key, item in schema.items()}
    return list(map(_in_draft_7, schema)) if isinstance(schema, list) else schema


def _defined(name: str) -> Schema:
    # In draft 7, a description that stood directly beside a reference would be ignored.
    return {"allOf": [{"$ref": f"#/definitions/{name}"}]}


def _any_names(member: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": member}


def _only(properties: Schema, parameters: Mapping[str, Parameter]) -> Schema:
    """A key with nothing under it is null, and counts as an empty section."""
    required = [name for name, parameter in parameters.items() if parameter.default is REQUIRED]
    schema = {"type": "object", "required": required} if required else {"type": ["object", "null"]}
    return schema | {"properties": properties, "additionalProperties": False}


def _section(table: keys.Keys, **nested: Schema) -> Schema:
    described = {
        name: (nested.get(name) or value_schema(key)) | {"description": key.description}
        for name, key in table.items()
    }
    return _only(described, table)


def _analyses() -> Schema:
    section = _section(keys.ANALYSIS_KEYS)
    for name, function in ANALYSES.items():
        signature = Signature(function, skip=1)
        settings = _only({key: value_schema(parameter) for key, parameter in signature.items()}, signature)
        switch = {"const": True} if name in ALWAYS else {"type": "boolean"}
        summary = " ".join((inspect.getdoc(function) or "").partition("\n\n")[0].split())
        section["properties"][name] = {"description": summary, "anyOf": [settings, switch]}
    return section | {"patternProperties": {_OWN_FUNCTION: {"type": ["object", "boolean", "null"]}}}


def _parameters_of(name: str, model: Callable[..., Any]) -> Schema:
    """None is required under `parameters`, since it may be swept. Any other axis must be a group."""
    signature = described_signature(model)
    fixed = _only({key: value_schema(parameter) for key, parameter in signature.items()}, {})
    swept = {"properties": {key: {} for key in signature}, "additionalProperties": _defined("group")}
    return {
        "if": {"properties": {"model": {"const": name}}, "required": ["model"]},
        "then": {"properties": {"parameters": fixed, "sweep": swept}},
    }
