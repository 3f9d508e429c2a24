import contextlib
import io
import shutil
import sys
import warnings
from types import SimpleNamespace

import pytest
from helpers import Study, unpack

from spikenet_core.cli import main
from spikenet_core.sweep.usercode import calling as loaded


def pytest_collection_modifyitems(items):
    for item in items:
        if {"study", "slurm"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    unpack("reference.tar.xz", folder)
    return folder


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    # Each test's study has its own modules under these names.
    for name in ("counted", "helper"):
        sys.modules.pop(name, None)
    loaded.loaded_functions.clear()


@pytest.fixture
def spikenet(monkeypatch):
    """The command, in this process. It must end with `status`, and any traceback fails the test."""

    def run(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["spikenet", *map(str, words)])
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), warnings.catch_warnings():
            warnings.simplefilter("always")
            with pytest.raises(SystemExit) as ended:
                main()
        assert (ended.value.code or 0) == status, err.getvalue()
        return SimpleNamespace(out=out.getvalue(), err=err.getvalue())

    return run


@pytest.fixture
def copy_of(reference, tmp_path):
    """A reference case in a folder that may be written to. NeuroSim-TM's get their network and lose their outputs."""

    def copy(name):
        source, folder = reference / name, tmp_path / name.replace("/", "_")
        if name.startswith("neurosim"):
            shutil.copytree(source.parent / "network", folder)
            shutil.copy(source / "input.txt", folder)
        else:
            shutil.copytree(source, folder, ignore=shutil.ignore_patterns("*_out.h5", "*samp*", "*.ygout"))
        return folder

    return copy


@pytest.fixture
def study(tmp_path, request):
    return Study(tmp_path / "étude one", getattr(request, "param", None))
