"""Write the parts of the manual that come from the code into its pages: `python docs/tools/reference.py`.

A page asks for one with the line `<!-- generated: NAME ARGUMENT -->`, and `<!-- end -->` on a later line.

The API is read from the imported objects, since a static reader would see neither the package's lazy exports
nor the defaults of fields that are declared with `each` and `single`.
"""

import ast
import dataclasses
import functools
import inspect
import itertools
import json
import re
import textwrap
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import typer.main

import spikenet_core as sn
from spikenet_core.analysis.suite import ANALYSES
from spikenet_core.cli import app
from spikenet_core.signature import REQUIRED, Parameter, Signature, described_signature
from spikenet_core.sweep.config import keys
from spikenet_core.sweep.config.schema import value_schema
from spikenet_core.sweep.identity.plain import as_data

DOCS = Path(__file__).resolve().parents[1]
GENERATED = re.compile(r"^(<!-- generated: (\w+) ?([^\n]*?) -->\n).*?^<!-- end -->$", re.M | re.S)
WIDTH = 96
TOPICS = {
    "Building a network": ("network.case", "network.population", "network.connection"),
    "Simulating": (
        "runner",
        "engine",
        "network.checkpoint",
        "network.recording",
        "network.group",
        "analysis",
    ),
    "Sweeps": ("workflow", "sweep"),
    "Neurons and synapses": ("network.neurons", "network.synapses", "network.equations"),
    "Wiring": ("network.wiring",),
    "Distributions": ("network.distributions",),
    "Inputs and time courses": ("network.inputs", "network.courses"),
    "NeuroSim-TM's parts": ("network.tum",),
    "Files": ("formats",),
    "Errors": ("errors",),
    "Other names": ("",),
}
"""The top-level names go under the first topic that lists their module."""
WITH_METHODS = re.compile(
    "Case|Population|Connection|PoissonInput|Recording|Group|Sweep|Simulation|SavedState|Edges"
    "|WiringRule|WeightRule|Distribution"
)
"""The methods of the other classes are there for the engines."""
FOR_THE_ENGINES = re.compile(
    r"_.*|check_\w+|scope_of|pathways|n_(listed|deferred)\w*|held|expected_size|as_\w+|span|rule|is_listed|timed"
    "|pulse_steps|peak_count|onsets_ms|without_synapses|recording_bytes|engine_name|is_several_points"
    "|kind|replaced_method|fields_of_kind|parts|event_times|value"
)
_MARKUP = re.compile(r"\*|(?<!\w)_|\](?=[(\[])")
_TYPES = {
    "number": "a number",
    "integer": "a whole number",
    "string": "text",
    "boolean": "`true` or `false`",
    "array": "a list",
    "object": "further keys",
}
_VALUES = {int: "a whole number", float: "a number", Path: "a path", str: "text", bool: ""}
_BOUNDS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names = list(header)
    cells = ([cell.replace("|", "&#124;") for cell in row] for row in (names, ["---"] * len(names), *rows))
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def _prose(docstring: str | None) -> str:
    """Docstrings are plain text with names in backticks, so a * or a < in a formula must not become markup."""
    paragraphs = []
    for paragraph in (docstring or "").split("\n\n"):
        if paragraph.startswith((">>>", "  ")):
            language = "pycon" if paragraph.startswith(">>>") else "text"
            paragraphs.append(f"```{language}\n{textwrap.dedent(paragraph)}\n```")
        else:
            parts = re.split(r"(`[^`]*`)", paragraph)
            parts[::2] = [re.sub(r"<(?=\w)", "&lt;", _MARKUP.sub(r"\\\g<0>", part)) for part in parts[::2]]
            paragraphs.append("".join(parts))
    return "\n\n".join(paragraphs)


def _kind(schema: Mapping[str, Any]) -> str:
    if "anyOf" in schema:
        options = [_kind(option) for option in schema["anyOf"] if option.get("type") != "null"]
        return ", or ".join(dict.fromkeys(options))
    if "enum" in schema or "const" in schema:
        return " or ".join(f"`{value}`" for value in schema.get("enum") or [schema["const"]])
    bounds = [f"{words} {schema[key]:,}" for key, words in _BOUNDS.items() if key in schema]
    return ", ".join(filter(None, [_TYPES.get(schema.get("type", ""), "anything"), " and ".join(bounds)]))


def _row(parameter: Parameter) -> list[str]:
    if parameter.default is REQUIRED or parameter.default is None:
        default = "required" if parameter.default is REQUIRED else ""
    else:
        text = json.dumps(as_data(parameter.default)).strip('"')
        default = "`" + re.sub(r"\d+\.\d{7,}", lambda number: f"{float(number[0]):.6g}", text) + "`"
    return [f"`{parameter.name}`", "a path" if parameter.is_path else _kind(value_schema(parameter)), default]


def _units(parameter: Parameter) -> str:
    return "" if parameter.units == "1" else parameter.units


def config_keys(table: str) -> str:
    rows = ([*_row(key), key.description] for key in getattr(keys, table).values())
    return _table(["Key", "Takes", "Default", "Meaning"], rows)


def analysis_settings() -> str:
    parts = []
    for name, function in sorted(ANALYSES.items()):
        signature = Signature(function, skip=1)
        rows = ([*_row(each), _units(each)] for each in signature.values())
        table = _table(["Setting", "Takes", "Default", "Unit"], rows) if signature else "It has no settings."
        parts += [f"### `{name}`", _prose(inspect.getdoc(function)), table]
    return "\n\n".join(parts)


def parameters(model: str) -> str:
    function = sn.models.MODELS[model]
    rows = (
        [*_row(each), _units(each), _prose(each.description)]
        for each in described_signature(function).values()
    )
    table = _table(["Parameter", "Takes", "Default", "Unit", "Meaning"], rows)
    opening = f'<details class="info" markdown="1"><summary>The parameters of {model}</summary>'
    return "\n\n".join([opening, _prose(inspect.getdoc(function)), table, "</details>"])


def _takes(annotation: Any) -> str:
    arguments = [each for each in typing.get_args(annotation) if each is not type(None)]
    if typing.get_origin(annotation) is typing.Literal:
        return " or ".join(f"`{choice}`" for choice in arguments)
    if typing.get_origin(annotation) is tuple:
        return " and ".join(map(_takes, arguments))
    return _takes(arguments[0]) if arguments else _VALUES[annotation]


def _option_row(option: Any, annotation: Any) -> list[str]:
    is_argument = option.param_type_name == "argument"
    names = [_placeholder(option)] if is_argument else [*option.opts, *option.secondary_opts]
    is_plain = option.default is None or option.default is False or option.default in ((), [])
    return [
        ", ".join(f"`{name}`" for name in names),
        _takes(annotation),
        "required" if option.required else "" if is_plain else f"`{option.default}`",
        _prose(option.help),
    ]


def _placeholder(argument: Any) -> str:
    return (argument.metavar or argument.name.upper()) + ("..." if argument.nargs == -1 else "")


def commands() -> str:
    """Not the text of `--help`, whose layout depends on the terminal and on Typer's version."""
    group: Any = typer.main.get_command(app)
    parts = []
    for name, command in group.commands.items():
        if command.hidden:
            continue
        options = [option for option in command.params if not option.hidden]
        arguments = [option for option in options if option.param_type_name == "argument"]
        usage = [_placeholder(each) if each.required else f"[{_placeholder(each)}]" for each in arguments]
        usage += ["[OPTIONS]"] if options != arguments else []
        parts += [f"## spikenet {name}", f"`{' '.join(['spikenet', name, *usage])}`", _prose(command.help)]
        if options:
            annotations = typing.get_type_hints(command.callback)
            rows = (_option_row(option, annotations[option.name]) for option in options)
            parts.append(_table(["Argument", "Takes", "Default", "Meaning"], rows))
    return "\n\n".join(parts)


@functools.cache
def _syntax(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _own_classes(cls: type) -> list[type]:
    return [base for base in reversed(cls.__mro__) if base.__module__.startswith("spikenet_core")]


def _fields(cls: type) -> Iterator[tuple[str, str, str]]:
    """The name, the annotation as it is written, and the docstring of each, with those that it inherits."""
    for base in _own_classes(cls):
        for node, following in itertools.pairwise([*_syntax(base).body, None]):
            if isinstance(node, ast.AnnAssign):
                docstring = ast.literal_eval(following.value) if isinstance(following, ast.Expr) else ""
                yield ast.unparse(node.target), ast.unparse(node.annotation), " ".join(docstring.split())


def _annotations(thing: Any) -> dict[str, str]:
    """As they are written, since an alias such as `Values` says more than what it stands for."""
    if inspect.isclass(thing):
        fields = {name: annotation for name, annotation, _ in _fields(thing)}
        return fields if dataclasses.is_dataclass(thing) or fields else _annotations(thing.__init__)
    node = _syntax(inspect.unwrap(thing))
    written = {each.arg: each.annotation for each in (*node.args.args, *node.args.kwonlyargs)}
    # An analysis is wrapped so that it gives a dataset.
    written["return"] = ast.Name("xr.Dataset") if thing in ANALYSES.values() else node.returns
    return {name: ast.unparse(annotation).strip("'") for name, annotation in written.items() if annotation}


def _signature(name: str, thing: Any) -> str:
    """In a block of `py`, since the manual's blocks of `python` are examples that the tests run."""
    if inspect.isclass(thing) and (inspect.isabstract(thing) or issubclass(thing, BaseException)):
        return f"```py\nclass {name}({', '.join(base.__name__ for base in thing.__bases__)})\n```"
    annotations, arguments = _annotations(thing), []
    for each in inspect.signature(thing).parameters.values():
        if each.name == "self" or each.name.startswith("_"):
            continue
        if each.kind is each.KEYWORD_ONLY and not any(text.startswith("*") for text in arguments):
            arguments.append("*")
        text = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "") + each.name
        text += f": {annotations[each.name]}" if each.name in annotations else ""
        if each.default is not each.empty:
            text += " = ..." if repr(each.default).startswith("<") else f" = {each.default!r}"
        arguments.append(text)
    result = "" if inspect.isclass(thing) or "return" not in annotations else f" -> {annotations['return']}"
    # Lines break only between arguments, so the spaces within each are hidden from textwrap.
    line = f"{name}({', '.join(text.replace(' ', '␣') for text in arguments)}){result.replace(' ', '␣')}"
    lines = textwrap.fill(
        line, WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return f"```py\n{lines.replace('␣', ' ')}\n```"


def _members(cls: type) -> Iterator[str]:
    notes = [(name, note) for name, _, note in _fields(cls) if note and not name.startswith("_")]
    names = dict.fromkeys(name for base in _own_classes(cls) for name in vars(base))
    shown = [n for n in names if WITH_METHODS.fullmatch(cls.__name__) and not FOR_THE_ENGINES.fullmatch(n)]
    members = {name: inspect.getattr_static(cls, name) for name in shown}
    own = {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set(names)
    notes = [(name, note) for name, note in notes if name in own]
    for name, member in members.items():
        if isinstance(member, property | functools.cached_property):
            notes.append((name, " ".join((member.__doc__ or "").split())))
    if notes:
        yield _table(["Attribute", "Meaning"], ([f"`{name}`", _prose(note)] for name, note in notes))
    for name, member in members.items():
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            method = getattr(cls, name)
            yield _signature(f"{cls.__name__}.{name}", method)
            yield _prose(inspect.getdoc(method))


def _entry(prefix: str, name: str, thing: Any) -> str:
    parts = [f"### `{prefix}{name}`", _signature(f"sn.{prefix}{name}", thing)]
    parts.append(_prose(inspect.getdoc(thing)))
    return "\n\n".join(filter(None, [*parts, *(_members(thing) if inspect.isclass(thing) else ())]))


def api(module: str | None = None) -> str:
    """Of one of the public modules, or else of the top level."""
    if module:
        home = getattr(sn, module)
        return "\n\n".join(_entry(f"{module}.", name, getattr(home, name)) for name in sorted(home.__all__))
    entries: dict[str, list[str]] = {topic: [] for topic in TOPICS}
    for name in sn.__all__:
        thing = getattr(sn, name)
        home = thing.__module__.removeprefix("spikenet_core.")
        topic = next(topic for topic, modules in TOPICS.items() if home.startswith(modules))
        entries[topic].append(_entry("", name, thing))
    return "\n\n".join(text for topic, found in entries.items() if found for text in (f"## {topic}", *found))


GENERATORS: dict[str, Callable[..., str]] = {
    function.__name__: function for function in (api, analysis_settings, commands, config_keys, parameters)
}


def renewed_pages() -> dict[Path, str]:
    """The pages that are out of date, each with the text that it should have."""

    def generate(part: re.Match[str]) -> str:
        if part[0].count("<!-- generated:") > 1:
            raise ValueError(f"{part[1].strip()} has no <!-- end --> of its own.")
        return f"{part[1]}\n{GENERATORS[part[2]](*part[3].split())}\n\n<!-- end -->"

    texts = {page: page.read_text(encoding="utf-8") for page in sorted(DOCS.rglob("*.md"))}
    renewed = {page: GENERATED.sub(generate, text) for page, text in texts.items()}
    return {page: text for page, text in renewed.items() if text != texts[page]}


if __name__ == "__main__":
    for page, text in renewed_pages().items():
        page.write_text(text, encoding="utf-8")
        print(f"Renewed {page.relative_to(DOCS.parent)}")
