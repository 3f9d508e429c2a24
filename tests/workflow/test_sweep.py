"""A sweep under Snakemake: its options, and calls and jobs that are killed."""

import os
import re
import signal

import pytest
import xarray as xr
from helpers import EITHER_STORAGE, assert_as_if_uninterrupted, stored_runs, wait_until

import spikenet_core as sn
from spikenet_core.workflow.configs import find_configs
from spikenet_core.workflow.host import GivenConfigs

DATASET = "results/s/sweep.nc"


def test_a_given_config_replaces_the_default(study):
    study.write("other/c.yaml", "name: été 2\nmodel: demo\n")
    study.launch("--configfile", "other/c.yaml", "--config", "trials=2", "--cores", 1)
    sizes = xr.load_dataset(study.folder / "results/été 2/sweep.nc").sizes
    assert dict(sizes) == {"trial": 2, "population": 2}


def test_a_mistake_in_a_config_has_its_line_and_no_traceback(study):
    study.write("other/c.yaml", "model: demo\nswep: {}\n")
    said = study.launch("--configfile", "other/c.yaml", status=1)
    assert "other/c.yaml, line 2: unknown key 'swep'" in said and "Traceback" not in said


def test_two_sweeps_cannot_share_a_name(study):
    study.write("Snakefile", 'config["sweeps"] = ["config/config.yaml"] * 2\n' + study.read("Snakefile"))
    said = study.launch("-n", status=1)
    assert "Two sweeps have the name 'first'" in said and "Traceback" not in said


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"sweeps": [{"model": "demo"}]}, "must list config files"),
        ({"sweeps": ["config/config.yaml"], "model": "demo"}, "both `sweeps` and a sweep of its own"),
        ({"model": "demo"}, "needs a `name`"),
    ],
)
def test_a_mistake_in_a_snakefiles_config_is_explained(config, message):
    with pytest.raises(sn.ConfigError, match=message):
        [each.name() for each in find_configs(GivenConfigs(config, {}, [], []), config)]


def test_a_dry_run_shows_threads_within_the_cores_and_makes_no_folder(study):
    for name, threads in (("few", 3), ("many", 9)):
        study.write(f"{name}.yaml", f"model: counted.py:model\ntrials: 4\njobs: {{threads: {threads}}}")
    said = study.launch("--dry-run", "--cores", 6, "--config", "sweeps=[few.yaml,many.yaml]")
    assert sorted(re.findall(r"threads: (\d+)", said)) == ["3", "3", "6"]
    assert "\n".join(said.splitlines()[:5]).count("4 runs, 4 new, 0 done") == 2
    assert not (study.folder / "results").exists()


@EITHER_STORAGE
def test_after_kill_9_a_run_goes_on_to_an_identical_result(study, spikenet):
    study.configure(
        "sweep: {duration_ms: [100, 150000]}\nparameters: {drive: 0.26}\n"
        "jobs: {checkpoint_every_s: 0.2, batch_size: 1}"
    )
    study.write("helper.py", "SIZE = 500")
    process = study.start("--cores", 2)
    (run,) = wait_until(lambda: [run for run in stored_runs(study.results) if run.checkpoint.exists()])
    os.killpg(process.pid, signal.SIGSTOP)
    assert "running" in spikenet("status", study.results).out
    spikenet("collate", study.results)
    assert study.dataset().status.values[1, 0] == "pending"
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    # Of two calls at once, one waits for the other.
    for process in [study.start(DATASET), study.start(DATASET)]:
        assert process.wait(300) == 0, process.communicate()[0]
    assert (
        study.store[run.id].messages().count("Resumed from the checkpoint") == 1
        and not run.checkpoint.exists()
    )
    assert_as_if_uninterrupted(study, run)


@EITHER_STORAGE
def test_jobs_that_outlive_their_call_are_not_repeated_by_the_next(study):
    study.configure("sweep: {drive: [0.4, 0.5, 0.6, 0.7]}")
    study.write("hold", "")
    first = study.start("--cores", 1)
    wait_until((study.folder / "calls.txt").exists)
    first.kill()
    second = study.start(DATASET, "--cores", 2)
    wait_until(lambda: len(study.read("calls.txt").splitlines()) == 3)
    (study.folder / "hold").unlink()
    assert second.wait(300) == 0, second.communicate()[0]
    assert study.new_calls() == 4 and (study.dataset().status == "ok").all()
