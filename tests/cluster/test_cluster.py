"""Both cluster profiles, as typed, on a real Slurm. PBS goes through Slurm's qsub wrappers."""

from pathlib import Path

import pytest
from helpers import EITHER_STORAGE, PACKED, assert_as_if_uninterrupted, stored_runs, wait_until
from slurm_node import slurm_node

import spikenet_core as sn
from spikenet_core.cluster.site import Site
from spikenet_core.cluster.slurm import SLURM
from spikenet_core.sweep.jobs.packing import Packer
from spikenet_core.sweep.planning import read_plan

RESUMED = "Resumed from the checkpoint"


@pytest.fixture
def slurm(study):
    with slurm_node() as (study.env, ask):
        study.write(
            "profiles/pbs/site.yaml", "poll_s: 1\nfile_wait_s: 1\nsetup: ['echo loaded > set-up.txt']"
        )
        study.write("profiles/slurm/site.yaml", "poll_s: 1\nfile_wait_s: 1")
        for name in ("profiles/pbs/config.yaml", "profiles/slurm/config.yaml"):
            study.write(name, study.read(name) + "seconds-between-status-checks: 2\n")
        yield ask


def test_a_dry_run_names_a_mistake_in_the_site(study):
    study.configure("")
    study.write("profiles/slurm/site.yaml", "partiton: normal")
    assert "unknown key 'partiton'" in study.launch("--profile", "slurm", "-n").splitlines()[-1]


def long_run(study, seconds, jobs):
    """A run that takes at least that long, however fast the machine, because each checkpoint is slowed."""
    study.write(
        "helper.py",
        f"""
        import os, time
        from spikenet_core.engine import Simulation, driver
        SIZE = 20
        if "SLURM_JOB_ID" in os.environ and not os.path.exists("hurry"):
            checkpoint, driver.CHUNK_SECONDS = Simulation.checkpoint, 0
            Simulation.checkpoint = lambda self: time.sleep({seconds} / 200) or checkpoint(self)
        """,
    )
    study.configure(f"sweep: {{duration_ms: [1, 60000]}}\njobs: {{checkpoint_every_s: 1e-9, {jobs}}}")


def jobs_of(slurm):
    return [
        line.split() for line in slurm("squeue", "-h", "-t", "all", "-S", "i", "-o", "%T %l %m").splitlines()
    ]


@pytest.mark.parametrize(("profile", "study"), [("pbs", "folders"), ("slurm", "packed")], indirect=["study"])
def test_a_job_that_hits_its_time_limit_or_is_cancelled_goes_on_with_more(profile, study, slurm):
    long_run(study, 200, "batch_size: 2, runtime_min: 1")
    process = study.start("results/s/sweep.nc", "--profile", profile)

    def job_once(condition):
        wait_until(lambda: process.poll() is not None or condition(), 300)
        assert process.poll() is None, process.communicate()[0]
        return slurm("squeue", "-ho", "%i")

    def long_run_under_way():
        runs = stored_runs(study.results)
        unfinished = [run for run in runs if not run.has("result")]
        return len(runs) == 2 and len(unfinished) == 1 and unfinished[0].checkpoint.exists()

    job = job_once(long_run_under_way)
    (run,) = (run for run in stored_runs(study.results) if not run.has("result"))
    assert jobs_of(slurm)[0][1] == "1:00"
    slurm("scontrol", "update", f"JobId={job}", "EndTime=now+1")  # which spares us most of the minute
    job = job_once(lambda: RESUMED in study.store[run.id].messages())
    study.write("hurry", "")
    slurm("scancel", job)
    output = process.communicate(timeout=400)[0]
    assert process.returncode == 0, output

    states, limits, memory = zip(*jobs_of(slurm), strict=True)
    assert states == ("TIMEOUT", "CANCELLED", "COMPLETED", "COMPLETED")
    assert limits[1:3] == ("2:00", "4:00") and len(set(memory[:3])) == 3
    assert (study.folder / "set-up.txt").exists() == (profile == "pbs")
    assert study.store[run.id].messages().count(RESUMED) == 2 and (study.dataset().status == "ok").all()
    assert_as_if_uninterrupted(study, run)


@EITHER_STORAGE
def test_after_a_job_is_lost_for_good_the_rest_is_analysed_on_a_node_and_collated(study, slurm):
    study.write("where.py", "import os\ndef on_node(recording):\n    return 'SLURM_JOB_ID' in os.environ")
    study.configure(
        "sweep: {drive: [0.4, 0.5, 0.6]}\nanalysis: {'../where.py:on_node': {}}\n"
        "jobs: {batch_size: 3, mem_mb: 1000, runtime_min: 5}"
    )
    study.write("lose 0.5", "")
    said = study.launch("results/s/sweep.nc", "--profile", "pbs", "--no-hooks", status=1)
    dataset = study.dataset()
    assert (
        dataset.status.values.ravel().tolist() == ["ok", "failed", "ok"] and "Its job was cancelled" in said
    )
    assert dataset.on_node.sum() == 2 and study.new_calls() == 5, "the run that is lost is tried three times"


@PACKED
def test_the_rounds_of_a_search_are_jobs_on_nodes(study, slurm):
    study.write("where.py", "import os\ndef on_node(recording):\n    return 'SLURM_JOB_ID' in os.environ")
    study.configure(
        "sweep: {drive: [0.1, 0.9]}\nrefine: {variable: rate_hz, level: 50, rounds: 1}\n"
        "analysis: {'../where.py:on_node': {}}\njobs: {batch_size: 2, mem_mb: 1000, runtime_min: 5}"
    )
    study.launch("results/s/boundary.csv", "--profile", "pbs")
    table = sn.open_sweep(study.results).to_table()
    assert table.drive.tolist() == [0.1, 0.9, 0.5] and table.on_node.all() and study.new_calls() == 3
    assert [job[0] for job in jobs_of(slurm)] == ["COMPLETED"] * 4
    assert len((study.results / "boundary.csv").read_text().splitlines()) == 2


@PACKED
def test_slurm_gives_a_run_its_ranks(study, slurm):
    study.configure("sweep: {drive: [0.6]}\njobs: {ranks: 2, batch_size: 1, mem_mb: 1000, runtime_min: 5}")
    study.launch("--profile", "slurm")
    shown = slurm("scontrol", "show", "jobs", "--oneliner")
    (job,) = (line for line in shown.splitlines() if "sn_simulate" in line and str(study.folder) in line)
    assert "NumTasks=2" in job and "MinMemoryCPU=500M" in job and study.dataset().status.item() == "ok"


def test_slurm_jobs_that_are_held_preempted_or_forgotten(study, slurm, monkeypatch, capsys):
    monkeypatch.chdir(study.folder)
    for name, value in (study.env | {"SQUEUE_PARTITION": "urgent"}).items():
        monkeypatch.setenv(name, value)
    study.write("job.sh", '# properties = {"resources": {"mem_mb": 100, "runtime": 5}}\ntouch up; sleep 300')
    site = Site(poll_s=0, file_wait_s=0, sbatch_options=["--hold"])
    job_id = SLURM.submit(Path("job.sh"), site)
    assert [SLURM.status(job_id, site) for _ in range(2)] == ["running"] * 2
    assert capsys.readouterr().err.count("is held") == 1
    slurm("scontrol", "release", job_id)
    wait_until(Path("up").exists)
    assert SLURM.status(job_id, site) == "running"
    slurm("sbatch", "--partition=urgent", "--cpus-per-task=4", "--output=/dev/null", "--wrap=true")
    wait_until(lambda: slurm("squeue", "-ah", "-t", "all", "-j", job_id, "-o", "%T") == "PREEMPTED")
    assert SLURM.ask_about_one(job_id) == (True, "PREEMPTED", None)
    assert SLURM.status(job_id, site) == SLURM.status("987654", site) == "failed"


def test_work_is_spread_over_the_jobs_that_may_run():
    Path("c.yaml").write_text("model: balanced\nparameters: {duration_ms: 1e5}\ntrials: 24")
    plan = read_plan(Path("c.yaml"))
    counts = [
        len(Packer(plan, jobs, on_cluster=True).pack("simulate", list(range(24)))) for jobs in (1, 4, 100)
    ]
    assert counts[:2] == [1, 4] and counts[2] >= 12


def test_requests_follow_the_size_of_the_case_unless_given():
    def requests(extra=""):
        Path("c.yaml").write_text(
            f"model: balanced\nsweep: {{n_e: [100, 3000], duration_ms: [100, 1e7]}}\ntrials: 3\n{extra}"
        )
        packer = Packer(plan := read_plan(Path("c.yaml")), 1, on_cluster=True)
        batches = packer.pack("simulate", list(range(len(plan.runs))))
        return [(len(batch), packer.request("simulate", batch)) for batch in batches]

    (together, least), *_, (alone, most) = requests()
    assert together >= 3 and alone == 1
    assert least["mem_mb"] < most["mem_mb"] < 2000, "a million synapses, however long the run"
    assert most["runtime"] > 2 * least["runtime"]
    assert {tuple(request.values()) for _, request in requests("jobs: {mem_mb: 123, runtime_min: 7}")} == {
        (123, 7)
    }
