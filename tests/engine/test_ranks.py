"""One network over MPI ranks, against one process."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from helpers import ROOT, SCRIPTS, assert_same, need, stored_runs, wait_until

import spikenet_core as sn
from spikenet_core import models
from spikenet_core.cluster import pbs, slurm
from spikenet_core.cluster.jobs import Request
from spikenet_core.cluster.site import Site

GIVING_WAY = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "64",
}
"""With more ranks than cores, MPICH's waiting ranks would otherwise take the time of those that work."""


def start(ranks, *words):
    need((SCRIPTS / "mpiexec").exists(), "the mpich wheel")
    return subprocess.Popen(
        [SCRIPTS / "mpiexec", "-n", str(ranks), sys.executable, *words],
        env=os.environ | GIVING_WAY | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def run(ranks, *words, status=0):
    process = start(ranks, *words)
    said = process.communicate(timeout=600)[0]
    assert process.returncode == status, said
    return said


def command(ranks, *words, status=0):
    return run(ranks, "-m", "spikenet_core.cli", *words, "--mpi", status=status)


RANDOM_CASES = """
from helpers import assert_same, assert_same_state
from random_cases import conductance_case, delayed, equations_case, written_case
import spikenet_core as sn
from spikenet_core import models
from spikenet_core.engine.parallel import mpi

class Slow(sn.LIF): ...

def cases():
    for seed in range(10):
        yield delayed((conductance_case, equations_case)[seed % 2](seed, most_neurons=900, duration_ms=45), seed % 3)
    for seed in range(3):
        yield delayed(written_case(seed, most_neurons=600), seed)
    yield models.keane2015(side=40, duration_ms=45)
    small = {"scale": 0.02, "in_degree_scale": 0.1, "duration_ms": 45}
    yield models.microcircuit(**small, drive="poisson", thalamus=True, thalamus_start_ms=20)
    yield (case := models.balanced(duration_ms=45))
    case.populations["I"].neuron = Slow(tau_ref=7)
    case.populations["E"].kill_runaway(rate_hz=1, window_ms=10, min_ms=30)
    yield case

with mpi.leading() as ranks:
    for case in cases():
        alone, spread = sn.Simulation(case), sn.Simulation(case, ranks=ranks)
        assert_same(spread.run(27), alone.run(27))
        assert_same_state(saved := spread.checkpoint(), alone.checkpoint())
        assert_same(sn.Simulation(case, start=saved, ranks=ranks).run(), whole := alone.run())
        branch = delayed(case, 1)
        assert_same(sn.Simulation(branch, start=saved, ranks=ranks).run(), sn.Simulation(branch, start=saved).run())
    print("all the same on", ranks.size, "ranks; killed:", whole.killed)
"""


def test_ranks_change_no_bit():
    Path("cases.py").write_text(RANDOM_CASES)
    assert "all the same on 3 ranks; killed: True" in run(3, "cases.py")


@pytest.mark.slow
def test_a_checkpoint_goes_on_with_another_number_of_ranks():
    sn.save_case(case := models.balanced(duration_ms=200), "case.h5")
    assert (
        command(2, "simulate", "case.h5", "-o", "a.nc", "--until-ms", "90", "--save-state", "s.h5").count(
            "spikes"
        )
        == 1
    )
    command(5, "restart", "s.h5", "-o", "b.nc")
    assert_same(sn.load_recording("b.nc"), sn.simulate(case))


@pytest.mark.slow
def test_what_ranks_cannot_run_is_named_once():
    sn.save_case(models.culture(N=100, SIM_TIME=10), "culture.h5")
    (case := models.balanced(duration_ms=20)).populations["I"].shuffle_V(every_ms=5)
    sn.save_case(case, "shuffled.h5")
    case = sn.Case(20)
    case.add_population(
        "E",
        600,
        sn.Equations(
            "dV/dt = k*V**2", threshold="V < 0", parameters={"k": [0] * 599 + [9]}, initial={"V": 1}
        ),
    )
    sn.save_case(case, "wild.h5")
    said = command(2, "simulate", "culture.h5", "shuffled.h5", "wild.h5", "none.h5", status=1)
    for words in ("A culture", "'I' shuffles its potentials", "V of neuron 599", "none.h5 does not exist"):
        assert said.count(words) == 1, said
    assert "Traceback" not in said and "MPI_Abort" not in said


@pytest.mark.slow
@pytest.mark.parametrize("rank", [0, 1])
def test_an_error_in_one_rank_ends_all(rank):
    script = f"""
import spikenet_core as sn
from spikenet_core.engine.parallel import mpi
from spikenet_core.engine.general.shares import share

def begin_chunk(self):
    if self.number == {rank}:
        raise MemoryError("no room")

share.Share.begin_chunk = begin_chunk
with mpi.leading() as ranks:
    sn.Simulation(sn.models.balanced(), ranks=ranks).run()
"""
    assert f"Rank {rank} has failed, which ends all ranks: no room" in run(2, "-c", script, status=1)


@pytest.mark.slow
def test_the_death_of_one_rank_ends_all():
    sn.save_case(models.balanced(duration_ms=1e7), "case.h5")
    words = "simulate", "case.h5", "-o", "r.nc", "--mpi", "--save-state", "s.h5", "--save-every-s", "0.1"
    process = start(2, "-m", "spikenet_core.cli", *words)
    wait_until(Path("s.h5").exists)
    ranks = [child for child in psutil.Process(process.pid).children(recursive=True) if not child.children()]
    ranks[-1].kill()
    assert process.communicate(timeout=60) and process.returncode and not Path("r.nc").exists()
    assert not psutil.wait_procs(ranks, timeout=20)[1] and sn.load_state("s.h5").time_ms > 0


def test_a_sweep_over_ranks_survives_failures_and_a_stop(study):
    study.write("helper.py", "SIZE = 600")
    settings = "parameters: {duration_ms: 3000}\nsweep: {drive: [0.4, 0.5, 0.6]}\n"
    study.configure(settings + "jobs: {ranks: 2, checkpoint_every_s: 1000}")
    study.write("raise 0.4", "")
    study.write("die 0.5", "")
    said = study.call(fails=True, cores=2).said
    assert "told to fail" in said and "Its ranks have ended early" in said
    assert study.dataset().status.values.ravel().tolist() == ["failed", "failed", "killed"]
    over_ranks = sn.open_sweep(study.results).recording(drive=0.6)
    study.configure(settings.replace("0.4, 0.5, ", ""))
    study.call(name="alone")
    assert_same(over_ranks, sn.open_sweep(study.folder / "results/alone").recording(drive=0.6))

    # Without drive the network cannot run away, so the run is still under way when the signal comes.
    study.configure("parameters: {duration_ms: 1e7, drive: 0}\njobs: {ranks: 2, checkpoint_every_s: 1000}")
    study.new_calls()
    process = study.start()
    wait_until((study.folder / "calls.txt").exists)
    for child in psutil.Process(process.pid).children(recursive=True):  # as a scheduler does
        child.send_signal(signal.SIGTERM)
    wait_until(lambda: any(run.checkpoint.exists() for run in stored_runs(study.results)), 60)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()


def test_a_sweep_refuses_what_ranks_cannot_run(study):
    study.write("config/config.yaml", "model: culture\nparameters: {N: 100}\njobs: {ranks: 2}")
    assert "cannot run over MPI" in study.call(fails=True).said
    model = (study.folder / "counted.py").read_text()
    study.write(
        "counted.py", model.replace("E.kill_runaway(rate_hz=200, window_ms=20)", "E.shuffle_V(every_ms=5)")
    )
    study.configure("jobs: {ranks: 2}")
    with pytest.raises(sn.SpikeNetError, match="shuffles its potentials"):
        study.call(dry_run=True)
    study.configure("jobs: {ranks: 2, threads: 2}")
    with pytest.raises(sn.SpikeNetError, match="not both"):
        study.call(dry_run=True)


def test_schedulers_are_asked_for_ranks_on_any_nodes():
    request = Request("job", 1, 3000, 90, {"mpi": "mpiexec", "tasks": 3}, Path("log"))
    assert "select=3:ncpus=1:mpiprocs=1:mem=1000mb" in pbs.Pbs().submit_words(request, Site("openpbs"))
    assert "procs=3,pmem=1000mb,walltime=01:30:00" in pbs.Pbs().submit_words(request, Site("torque"))
    assert {"--ntasks=3", "--mem-per-cpu=1000"} < set(slurm.SLURM.submit_words(request, Site()))
    own = Site("torque", resources="-l ncpus={ranks},mem={mem_gb}GB")
    assert "ncpus=3,mem=3GB" in pbs.Pbs().submit_words(request, own)
    with pytest.raises(sn.ConfigError, match="does not use"):
        pbs.Pbs().submit_words(request, replace(own, resources="-l ncpus={threads}"))
