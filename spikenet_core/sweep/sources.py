"""Users' functions: loading `FILE.py:FUNCTION`, and a digest of all the code and data that it uses."""

import ast
import contextlib
import functools
import importlib.util
import inspect
import re
import site
import sys
import sysconfig
import traceback
import types
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spikenet_core.errors import ConfigError, suggest
from spikenet_core.sweep.chance import seeded
from spikenet_core.sweep.digests import DataFiles, digest_of, portable
from spikenet_core.sweep.meaning import meanings

Sources = dict[str, str]
"""The text of a function's file, as "model", and of each local module that it imports, as "module NAME"."""
USER_MODULE = "_spikenet_user_"
"""How the name of a module starts that was loaded for FILE.py:FUNCTION."""
_PACKAGE = Path(__file__).resolve().parent.parent


def is_reference(text: str) -> bool:
    return re.search(r"\.py:\w+$", text) is not None


@dataclass(frozen=True)
class Code:
    reference: str
    """A built-in name, or FILE.py:FUNCTION from the working folder."""
    function: Callable[..., Any]
    sources: Sources
    files: dict[str, str]
    """Where each of the sources is, unless it is one of ours."""
    data_digests: list[str]
    """Of the files that its modules list in DATA_FILES."""
    modules: list[types.ModuleType]
    """Its own, and those of the local ones that have been imported."""

    @functools.cached_property
    def digest(self) -> str:
        """It changes with the code and its data, and not with comments, docstrings or layout."""
        return self.text_digest(meanings(self.sources))

    def text_digest(self, sources: Sources) -> str:
        return digest_of(repr([self.reference.rpartition(":")[2], sources, self.data_digests]))


def load_model(reference: str, folder: Path = Path(), data: DataFiles | None = None) -> Code:
    from spikenet_core.models import MODELS

    if is_reference(reference):
        return load_function(reference, folder, data)
    if reference not in MODELS:
        remedy = "A model of your own is FILE.py:FUNCTION, and existing files go under `files:`."
        raise ConfigError(f"there is no built-in model {reference!r}. {suggest(reference, MODELS)} {remedy}")
    function = MODELS[reference]
    return _describe(reference, function, sys.modules[function.__module__], data or DataFiles())


def load_function(reference: str, folder: Path = Path(), data: DataFiles | None = None) -> Code:
    file, _, name = reference.rpartition(":")
    path = (folder / Path(file).expanduser()).resolve()
    if not path.is_file():
        raise ConfigError(
            f"{portable(path)} does not exist. Paths in a config start from the config's folder."
        )
    with seeded(0):  # what a module draws as it is loaded is then the same in every job
        module = _execute(path)
    if not callable(function := getattr(module, name, None)):
        own = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise ConfigError(f"{portable(path)} has no function {name!r}. {suggest(name, own)}")
    return _describe(f"{portable(path)}:{name}", function, module, data or DataFiles())


def _execute(path: Path) -> types.ModuleType:
    # Python trusts a cached module if its size and its time in whole seconds agree, which a quick edit can defeat.
    sys.dont_write_bytecode = True
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    module = types.ModuleType(f"{USER_MODULE}{digest_of(str(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", "?")
        raise ConfigError(f"{portable(path)}, line {line}: {type(error).__name__}: {error}") from None
    return module


@contextlib.contextmanager
def user_errors(references: Iterable[str]) -> Iterator[None]:
    """An error in one of these functions becomes a message with its file and line."""
    try:
        yield
    except Exception as error:
        files = {str(Path(reference.rpartition(":")[0]).resolve()) for reference in references}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
        if not frames:
            raise
        place = f"{portable(Path(frames[-1].filename))}, line {frames[-1].lineno}"
        raise ConfigError(f"{place}: {type(error).__name__}: {error}") from error


def _describe(
    reference: str, function: Callable[..., Any], module: types.ModuleType, data: DataFiles
) -> Code:
    root = Path(str(module.__file__))
    sources = {}
    files = {}
    data_digests = []
    modules = []
    seen = {root}
    waiting = [("model", root, module)]
    while waiting:
        name, path, loaded = waiting.pop()
        sources[name] = importlib.util.decode_source(path.read_bytes())
        if not path.is_relative_to(_PACKAGE):
            files[name] = portable(path)
            modules.append(loaded)
        declared = getattr(loaded, "DATA_FILES", ())
        data_digests += [
            data.digest(path.parent / file)
            for file in ([declared] if isinstance(declared, str | Path) else declared)
        ]
        # In a module that `run_sweep` has written, which is not where its function's files are.
        data_digests += map(data.digest, map(Path, getattr(loaded, "DATA_FILES_FROM_WORKING_FOLDER", ())))
        for other in sorted(set(_imported_names(name, path, sources[name], loaded))):
            if (found := _local_file(other, root.parent)) is not None and found not in seen:
                seen.add(found)
                waiting.append((f"module {other}", found, sys.modules.get(other, types.ModuleType(other))))
    return Code(reference, function, dict(sorted(sources.items())), files, sorted(data_digests), modules)


def _imported_names(name: str, path: Path, source: str, module: types.ModuleType) -> Iterator[str]:
    """From import statements anywhere in the file, and from what it has imported by other means."""
    package = name.removeprefix("module ").split(".")[: None if path.name == "__init__.py" else -1]
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:
        nodes = []  # the run that imports it will say so
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            base = [
                *(package[: len(package) + 1 - node.level] if node.level else []),
                *filter(None, [node.module]),
            ]
            names += [".".join([*base, alias.name]) for alias in node.names]
    # A package gains its submodules as attributes whoever imports them, so those say nothing about this file.
    if path.name != "__init__.py":
        for value in vars(module).values():
            if inspect.ismodule(value):
                names.append(str(getattr(value, "__name__", "")))
            elif inspect.isfunction(value):
                names.append(str(value.__module__))
    for parts in (name.split(".") for name in names):
        yield from (".".join(parts[: k + 1]) for k in range(len(parts)))


def _local_file(name: str, folder: Path) -> Path | None:
    """The source of a module that is no part of Python or of an installed package. Built-in models count."""
    parts = name.split(".")
    if parts[0] == "spikenet_core":
        file = _PACKAGE.joinpath(*parts[1:]).with_suffix(".py")
        return file if parts[1:2] == ["models"] and len(parts) > 2 and file.is_file() else None
    if parts[0] in sys.stdlib_module_names or not parts[0]:
        return None
    top = getattr(sys.modules.get(parts[0]), "__file__", None)
    homes = [Path(top).parents[top.endswith("__init__.py")]] if top else [folder, *map(Path, sys.path)]
    for home in homes:
        for file in (home.joinpath(*parts, "__init__.py"), home.joinpath(*parts).with_suffix(".py")):
            if file.is_file():
                return None if _is_installed(home, parts[0]) else file.resolve()
    return None


def _is_installed(home: Path, package: str) -> bool:
    """In this environment, or in another that it builds on, as those of a cluster's modules often do."""
    places = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return (
        any(map(home.is_relative_to, places))
        or home.name in ("site-packages", "dist-packages")
        or any(home.glob(f"{package}-*.dist-info"))
    )
