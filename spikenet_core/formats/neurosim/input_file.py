"""`input.txt`: lines of KEY=VALUE, with units and comments around them."""

import difflib
import re
import unicodedata
from pathlib import Path

from spikenet_core.errors import ConfigError, FormatError, suggest, warn
from spikenet_core.formats.neurosim.settings import (
    ALL_KEYS,
    ORIGINAL_DEFAULTS,
    ORIGINAL_SPELLING,
    SHORTHANDS,
    Settings,
    complete,
    expand,
)
from spikenet_core.formats.text import read_text
from spikenet_core.signature import Parameter

OUR_HEADING = "Written by spikenet-core."
_SEED = Parameter("seed", ALL_KEYS["pb_number"].annotation, None)
_BY_LOWER = {name.lower(): name for name in (*ALL_KEYS, "seed")}
_BY_LOWER |= {theirs.lower(): ours for ours, theirs in ORIGINAL_SPELLING.items()}
_LINE = re.compile(r"\s*(\w+)\s*=\s*(.*)")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|\.)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GOES_ON = re.compile(
    r"[.,'’_]?\d| \d{3}\b|[eE]\b|\s*[/*^×]\s*[\w(]|x\d|\s*%|[-+]\d|[Oo](\d|\b)|[Oo]{2}| \d+\s*\w{0,2}\s*$"
)
_BY_LETTERS = {name.replace("_", ""): ours for name, ours in _BY_LOWER.items()}
_UNITS = {
    "ms": r"ms|msecs?|milliseconds?|мс",
    "pA": r"pA|пА",
    "mV": r"mV|мВ",
    "GOhm": r"GOhms?|GΩ|ГОм",
    "pF": r"pF|пФ",
    "other": r"s|secs?|seconds?|mins?|minutes?|hrs?|hours?|[uµμn]s(ecs?)?|(micro|nano)seconds?"
    r"|steps|сек\w*|мин|мкс|[hс](?! +\w)"
    r"|[fnuµμm]A|нА|[uµμ]?V|volts?|[kM]?(Ohms?|Ω)|МОм|[nuµμ]F|нФ|k?Hz|Гц",
}
_LENGTHS = r"[nuµμc]m|microns?|мкм"
_MULTIPLE = re.compile(r"([kKMк]|\s*(thousand|million|тыс|млн))\b|\s+[kK]\s*$")


def input_path(path: Path) -> Path:
    if not (file := path / "input.txt" if path.is_dir() else path).is_file():
        raise FormatError(f"{file} does not exist.")
    return file


def read_settings(path: Path, *, quiet: bool = False) -> tuple[Settings, int | None]:
    """The values that the file gives, and its seed."""
    given: Settings = {}
    lines: dict[str, int] = {}
    ignored = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        where = f"{path}, line {number}"
        if not (found := _LINE.fullmatch(line)):
            _refuse_near_miss(line, where)
            continue
        typed, rest = found.groups()
        if (name := typed if typed in ALL_KEYS else _BY_LOWER.get(typed.lower())) is None:
            raise FormatError(
                f"{where}: unknown key {typed!r}. {suggest(typed, ALL_KEYS)} To make it a comment, start it with #."
            )
        value = _value(_SEED if name == "seed" else ALL_KEYS[name], rest, where)
        if given.setdefault(name, value) != value:
            raise FormatError(f"{where}: {name} was given another value in line {lines[name]}. Keep one.")
        lines[name] = number
        as_original = name not in SHORTHANDS and line.startswith(f"{ORIGINAL_SPELLING.get(name, name)}=")
        if name != "seed" and not as_original and value != ALL_KEYS[name].default:
            ignored.append(f"{typed} in line {number}")
    if not given:
        raise FormatError(f"{path} has no line of KEY=VALUE, so it is not NeuroSim-TM's input.")
    seed = given.pop("seed", None)
    values = expand(given)
    if not quiet:
        _warn_of_differences(path, values, ignored)
    return values, seed


def _refuse_near_miss(line: str, where: str) -> None:
    """Any line that is not KEY=VALUE is a comment, unless it was plainly meant as a setting."""
    if line.lstrip().startswith(("#", "//", "%", ";", "!", "(", "*")):
        return
    plain = re.sub(r"\(.*?\)|\[.*?\]|#.*", " ", unicodedata.normalize("NFKC", line))
    number = r"\s*[-+]?[.,]?\d"
    with_sign = re.match(rf"([^=:]+?)\s*(?:[=:]|->)+{number}", plain)
    without = (re.fullmatch(rf"(.+?){gap}{number}\S*\s*\S*\s*", plain) for gap in (r"\s", ""))
    if not (found := with_sign or next(filter(None, without), None)):
        return
    letters = re.sub(r"^(?:int|float|double)\s|[\W_]", "", found[1].strip().lower())
    close = difflib.get_close_matches(letters, _BY_LETTERS, 1, 0.85 if with_sign else 1)
    if close:
        problem = "is not KEY=VALUE" if "=" in plain else "has no `=`"
        raise FormatError(
            f"{where}: {line.strip()[:60]!r} {problem}. Write {_BY_LETTERS[close[0]]}=VALUE, "
            "or start it with # if it is a comment."
        )


def _other_unit(text: str, own: str) -> str | None:
    """The unit that `text` starts with, if it is not `own`."""
    if own == "1":
        return None
    others = (
        _LENGTHS if own.startswith("L") else "|".join(words for unit, words in _UNITS.items() if unit != own)
    )
    found = re.match(rf"\s*(?:({others})\b|[(\[](?:in )?({others})\.?[)\]])", text, re.IGNORECASE)
    return found and found[0].strip()


def _value(parameter: Parameter, text: str, where: str) -> object:
    if not (found := _NUMBER.match(text)):
        raise FormatError(f"{where}: {parameter.name} must be followed by a number, not {text[:30]!r}.")
    number = found[0]
    rest = text[found.end() :]
    may_be_large = parameter.is_integer or parameter.name == "SIM_TIME"
    thousands = r"[-+]?[1-9]\d{0,2},\d{3}" + (r"|\d{1,3}\.\d{3}" if may_be_large else "")
    if _GOES_ON.match(rest) or _MULTIPLE.match(rest) or re.fullmatch(thousands, number):
        raise FormatError(
            f"{where}: {text[:30]!r} is not one plain number. Use a decimal point, and no other separator."
        )
    if unit := _other_unit(rest, parameter.units):
        raise FormatError(
            f"{where}: {parameter.name} is read in {parameter.units}, not {unit}. Convert the value."
        )
    for other in re.findall(r"(\w+)=[-+.\d]", re.sub(r"\(.*?(\)|$)|#.*", "", rest)):
        if other.lower() in _BY_LOWER:
            warn(
                f"{where}: {other} is part of the comment, as in NeuroSim-TM. To set it, give it a line of its own."
            )
    value = float(number.replace(",", "."))
    if re.fullmatch(r"[-+]?\d{1,30}", number):
        value = int(number)  # a float would lose digits of a long seed
    elif value.is_integer():
        value = int(value)
    try:
        return parameter.convert(value)
    except ConfigError as error:
        raise FormatError(f"{where}: {error}") from None


def _warn_of_differences(path: Path, values: Settings, ignored: list[str]) -> None:
    if ignored:
        warn(f"{path}: {', '.join(ignored)}: used here, but NeuroSim-TM would ignore the way it is written.")
    for name, original in ORIGINAL_DEFAULTS.items():
        if name not in values and not (name == "Aee" and values.get("use_saved_synaptic_parameters")):
            warn(
                f"{path} has no {name}, so it is the guide's {ALL_KEYS[name].default:g}. "
                f"NeuroSim-TM itself takes {original}."
            )


def completed(path: Path, values: Settings) -> Settings:
    try:
        return complete(values)
    except ConfigError as error:
        raise FormatError(f"{path}: {error}") from None


def format_settings(settings: Settings, seed: int) -> str:
    """Every key, in the original's spelling, so that none depends on a default."""
    values = settings | {"b": 1 / settings["N"] if settings["b"] is None else settings["b"], "seed": seed}
    lines = (
        f"{ORIGINAL_SPELLING.get(name, name)}={int(v) if v == int(v) else v!r}" for name, v in values.items()
    )
    return "\n".join([OUR_HEADING, *lines, ""])
