"""The attributes by which our own files say what they are and what made them."""

import functools
import importlib.metadata
import json
import platform
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np

from spikenet_core.errors import FormatError, LaterReleaseError
from spikenet_core.formats.hdf5 import Attributes, text_of

AnyAttributes: TypeAlias = Attributes | h5py.AttributeManager | Mapping[Hashable, Any]
FORMAT_VERSIONS = {
    "case": 2,
    "recording": 2,
    "checkpoint": 2,
    "analysis": 1,
    "sweep": 1,
    "plan": 3,
    "pack": 1,
    "sensitivity": 1,
}
"""Raise one only together with a migration, and with a sample of the old version in tests/data/formats."""


@functools.cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in ("spikenet-core", "numpy", "numba", "h5py"):
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions


def stamp(kind: str) -> dict[str, Any]:
    return {
        "format": f"spikenet-core {kind}",
        "format_version": FORMAT_VERSIONS[kind],
        "package_versions": to_json(package_versions()),
    }


def kind_of(attributes: AnyAttributes) -> str | None:
    """Which of our formats has these attributes, if any."""
    maker, _, kind = text_of(attributes.get("format", "")).partition(" ")
    return kind if maker == "spikenet-core" else None


def require_kind(attributes: AnyAttributes, kind: str, path: Path) -> None:
    if (found := kind_of(attributes)) != kind:
        actual = f"a {found} file" if found else "not one of this package's files"
        raise FormatError(f"{path} is {actual}, but a {kind} file is needed here.")
    if (version := int(np.ravel(attributes["format_version"])[0])) > FORMAT_VERSIONS[kind]:
        raise LaterReleaseError(
            f"{path} has version {version} of the {kind} format, and this release reads up to "
            f"{FORMAT_VERSIONS[kind]}. Upgrade spikenet-core."
        )


def to_json(value: object) -> str:
    return json.dumps(value, default=_plain)


def from_json(attributes: AnyAttributes, name: str) -> Any:
    return json.loads(text_of(attributes[name]))


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    raise FormatError(
        f"{value!r:.60} cannot be stored as a parameter. Use numbers, text, lists and dictionaries."
    )
