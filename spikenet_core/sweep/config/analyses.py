"""A config's `analysis:` section, and the key that tells whether a run was analysed that way."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from spikenet_core.signature import REQUIRED, Signature
from spikenet_core.sweep.compat.text_ids import text_digest
from spikenet_core.sweep.config.document import Entry
from spikenet_core.sweep.config.keys import ANALYSIS_KEYS
from spikenet_core.sweep.config.values import converter
from spikenet_core.sweep.identity.digests import DataFiles, digest_of
from spikenet_core.sweep.identity.plain import canonical
from spikenet_core.sweep.plan import AnalysisPlan
from spikenet_core.sweep.usercode.sources import Code, is_reference, load_function


def plan_analyses(section: Entry, folder: Path, data: DataFiles) -> tuple[AnalysisPlan, list[str]]:
    """The plan, and the variables that `keep` names."""
    from spikenet_core.analysis.suite import ALWAYS, ANALYSES, ANALYSIS_VERSION

    own = [key for key in section.mapping() if is_reference(key)]
    keys = dict(section.mapping([*ANALYSIS_KEYS, *ANALYSES, *own]))
    discard_ms = ANALYSIS_KEYS.value(keys, "discard_ms")
    keep = ANALYSIS_KEYS.value(keys, "keep") or []
    analyses = {}
    digests = {}
    convert = converter(folder, data)
    counted: list[tuple[Code | str, Any]] = []
    if (stop_ms := ANALYSIS_KEYS.value(keys, "stop_ms")) is not None:
        if stop_ms <= (discard_ms or 0):
            raise keys["stop_ms"].error(
                f"stop_ms = {stop_ms:g} must be later than discard_ms = {discard_ms:g}."
            )
        counted.append(("stop_ms", stop_ms))
    for key, entry in keys.items():
        if key in ANALYSIS_KEYS or (entry.value is False and key not in ALWAYS):
            continue
        with entry.blamed():
            code = load_function(key, folder, data) if key in own else None
        signature = Signature(code.function if code else ANALYSES[key], skip=1)
        members = {} if entry.value is True else entry.mapping(signature)
        settings = {name: convert(member, signature[name]) for name, member in members.items()}
        if missing := [
            name for name, p in signature.items() if p.default is REQUIRED and name not in settings
        ]:
            raise entry.error(f"{key} needs the setting {missing[0]!r}.")
        analyses[code.reference if code else key] = settings
        if code:
            digests[code.reference] = code.digest
        contents = {
            name: data.digest(Path(v)) if signature[name].is_path and v else v for name, v in settings.items()
        }
        if settings or key not in ALWAYS:
            counted.append((code or key, contents))

    def key_under(digest: Callable[[Code], str]) -> str:
        parts = [
            canonical([digest(what) if isinstance(what, Code) else what, value]) for what, value in counted
        ]
        return digest_of(canonical([ANALYSIS_VERSION, discard_ms, sorted(parts)]))

    key, text_key = key_under(lambda code: code.digest), key_under(text_digest)
    return AnalysisPlan(discard_ms, analyses, digests, key, text_key, data.digests, stop_ms), keep
