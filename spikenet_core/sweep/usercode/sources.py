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
from typing import Any, NamedTuple

from spikenet_core.errors import ConfigError, suggest
from spikenet_core.study import PACKAGE
from spikenet_core.sweep.compat import hashed
from spikenet_core.sweep.identity.built_in import revisions_named_in
from spikenet_core.sweep.identity.digests import DataFiles, digest_of, portable
from spikenet_core.sweep.identity.syntax import meanings
from spikenet_core.sweep.usercode.seeding import seeded

Sources = dict[str, str]
"""The text of a function's file, as "model", and of each local module that it imports, as "module NAME"."""
USER_MODULE = "_spikenet_user_"
"""How the name of a module starts that was loaded for FILE.py:FUNCTION."""
_MODELS = PACKAGE / "models"


def is_reference(text: str) -> bool:
    return re.search(r"\.py:\w+$", text) is not None


@dataclass(frozen=True)
class Code:
    reference: str
    """A built-in name, or FILE.py:FUNCTION from the working folder."""
    function: Callable[..., Any]
    sources: Sources
    hashed_sources: Sources
    """The sources as they count in an id, where a fixed text stands for each built-in model."""
    files: dict[str, str]
    """Where each of the sources is, unless it is a built-in model."""
    data_digests: list[str]
    """The digests of the files that its modules list in DATA_FILES."""
    modules: list[types.ModuleType]
    """The function's module, and the local ones that have been imported."""

    @functools.cached_property
    def digest(self) -> str:
        """It changes with the code and its data, and not with comments, docstrings or layout."""
        return self.digest_with(meanings(self.hashed_sources))

    def digest_with(self, texts: Sources) -> str:
        """The digest that it has if these texts stand for its sources."""
        # A built-in model's own code does not name it as one of `models`, but its reference does.
        own = [] if is_reference(self.reference) else [f"models.{self.reference}"]
        revisions = revisions_named_in([*own, *meanings(self.sources).values()])
        return digest_of(repr([self.reference.rpartition(":")[2], texts, self.data_digests, *revisions]))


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
        own = [key for key, value in vars(module).items() if inspect.getmodule(value) is module]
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
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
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


class _File(NamedTuple):
    path: Path
    text: str
    module: types.ModuleType


def _describe(
    reference: str, function: Callable[..., Any], module: types.ModuleType, data: DataFiles
) -> Code:
    found = _files_of(module, _present_text)
    own = {name: file for name, file in found.items() if not _is_built_in(file.path)}
    for_id = found if own.keys() == found.keys() else _files_of(module, _hashed_text)
    return Code(
        reference,
        function,
        sources={name: found[name].text for name in sorted(found)},
        hashed_sources={name: for_id[name].text for name in sorted(for_id)},
        files={name: portable(file.path) for name, file in own.items()},
        data_digests=sorted(data.digest(path) for file in own.values() for path in _declared_data(file)),
        modules=[file.module for file in own.values()],
    )


def _is_built_in(path: Path) -> bool:
    return path.resolve().parent == _MODELS


def _present_text(path: Path) -> str:
    return importlib.util.decode_source(path.read_bytes())


def _hashed_text(path: Path) -> str:
    return hashed.model_text(path.stem) if _is_built_in(path) else _present_text(path)


def _files_of(module: types.ModuleType, read: Callable[[Path], str]) -> dict[str, _File]:
    """The module's own file and the local ones that it imports, by their names in `Sources`."""
    root = Path(str(module.__file__))
    files = {}
    seen = {root}
    waiting = [("model", root, module)]
    while waiting:
        name, path, loaded = waiting.pop()
        # Only its text may speak for a built-in model, since that text need not be the one that is loaded.
        files[name] = _File(path, read(path), types.ModuleType(name) if _is_built_in(path) else loaded)
        for other in sorted(set(_imported_names(name, *files[name]))):
            if (found := _local_file(other, root.parent)) is not None and found not in seen:
                seen.add(found)
                waiting.append((f"module {other}", found, sys.modules.get(other, types.ModuleType(other))))
    return files


def _declared_data(file: _File) -> Iterator[Path]:
    declared = getattr(file.module, "DATA_FILES", ())
    for name in [declared] if isinstance(declared, str | Path) else declared:
        yield file.path.parent / name
    # A module that `run_sweep` has written does not lie where its function's files are.
    yield from map(Path, getattr(file.module, "DATA_FILES_FROM_WORKING_FOLDER", ()))


def _imported_names(name: str, path: Path, source: str, module: types.ModuleType) -> Iterator[str]:
    """The modules that import statements anywhere in the file name, and those that it has got by other means."""
    package = name.removeprefix("module ").split(".")[: None if path.name == "__init__.py" else -1]
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:
        nodes = []  # the run that imports it will say so
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base += filter(None, [node.module])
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
        file = PACKAGE.joinpath(*parts[1:]).with_suffix(".py")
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
    """Whether the package belongs to this environment, or to one that it builds on, as is common on clusters."""
    places = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return (
        any(map(home.is_relative_to, places))
        or home.name in ("site-packages", "dist-packages")
        or any(home.glob(f"{package}-*.dist-info"))
    )
