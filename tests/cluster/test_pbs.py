"""The PBS commands, against stand-ins for OpenPBS and Torque."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import ROOT, wait_until

import spikenet_core as sn
from spikenet_core.cluster import pbs
from spikenet_core.cluster.site import Site, read_site

SITE = Site(poll_s=0, file_wait_s=0)
PROPERTIES = {
    "rule": "simulate all; now",
    "threads": 2,
    "resources": {"mem_mb": 900, "runtime": 1501, "disk_mb": 50_000},
}


class Server:
    def __init__(self, dialect, history):
        self.path, self.dialect, self.done = (
            Path("server.json").resolve(),
            dialect,
            "C" if dialect == "torque" else "F",
        )
        self.keeps_jobs = history or dialect == "torque"
        self.path.write_text(
            json.dumps({"dialect": dialect, "history": history, "jobs": {}, "calls": [], "outages": 0})
        )

    def __getitem__(self, key):
        return json.loads(self.path.read_text())[key]

    def set(self, **values):
        self.path.write_text(json.dumps(json.loads(self.path.read_text()) | values))

    def submit(self, command="true", site=SITE):
        Path("job.sh").write_text(f"#!/bin/sh\n# properties = {json.dumps(PROPERTIES)}\n{command}\n")
        return pbs.submit(Path("job.sh"), site)

    def start_last_job(self):
        script = next(call[-1] for call in reversed(self["calls"]) if call[0] == "qsub")
        return subprocess.Popen(
            ["bash", Path(script).resolve()], cwd="/", umask=0o077, start_new_session=True
        )

    def run_last_job(self):
        self.start_last_job().wait()


@pytest.fixture(params=[("openpbs", True), ("openpbs", False), ("torque", False)], ids=str)
def server(request, tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for name in ("qsub", "qstat", "qdel"):
        (tmp_path / "bin" / name).write_text(
            f'#!/bin/sh\nexec "{sys.executable}" -S "{ROOT}/tests/fake_pbs.py" {name} "$@"\n'
        )
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    server = Server(*request.param)
    monkeypatch.setenv("FAKE_PBS", str(server.path))
    return server


def test_submit_speaks_the_dialect(server):
    server.set(outages=2)
    job_id = server.submit(site=replace(SITE, queue="long", account="0123", qsub_options=["-P 'my project'"]))
    call = server["calls"][-1]
    wanted = {
        "openpbs": "-l select=1:ncpus=2:mem=900mb -l walltime=25:01:00",
        "torque": "-l nodes=1:ppn=2,mem=900mb,walltime=25:01:00",
    }
    assert job_id in server["jobs"] and f"{wanted[server.dialect]} -q long -A 0123" in " ".join(call)
    assert {"-V", "my project", "sn_simulate_all"} <= set(call)
    with pytest.raises(sn.SpikeNetError, match=r"Unknown queue.*\n.*site\.yaml"):
        server.submit(site=replace(SITE, queue="nowhere"))


@pytest.mark.parametrize(
    ("command", "verdict"), [('test "$X" = 1 -a -f job.sh', "success"), ("exit 3", "failed")]
)
def test_the_jobs_own_exit_status_counts_even_if_the_server_forgot_it(server, command, verdict):
    job_id = server.submit(command, replace(SITE, setup=["export X=1 # a module"]))
    server.run_last_job()
    server.set(jobs={})
    assert pbs.status(job_id, SITE) == verdict


def test_a_site_may_word_the_request_itself(server):
    server.submit(site=replace(SITE, resources="ncpus={threads},mem={mem_gb}gb,walltime={walltime}"))
    call = " ".join(server["calls"][-1])
    assert call.count(" -l ") == 1 and " -l ncpus=2,mem=1gb,walltime=25:01:00 " in call


@pytest.mark.parametrize("mask", [0o002, 0o027])
def test_a_job_has_its_submitters_umask(server, mask):
    before = os.umask(mask)
    try:
        server.submit("touch made")
    finally:
        os.umask(before)
    server.run_last_job()
    assert Path("made").stat().st_mode & 0o777 == 0o666 & ~mask


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_a_job_lasts_until_its_worker_has_acted_on_term_though_the_shell_between_has_died(server, send):
    Path("worker.sh").write_text(
        "trap 'trap : TERM; sleep 3; touch saved; exit' TERM\ntouch up\nwhile :; do sleep 0.1; done"
    )
    server.submit("bash -c 'sh worker.sh; true' && exit 0 || exit 1")
    job = server.start_last_job()
    wait_until(Path("up").exists)
    send(job.pid, signal.SIGTERM)
    assert job.wait(60) and Path("saved").exists()


def test_held_jobs_are_reported_once(server, monkeypatch, capsys):
    monkeypatch.setenv("SPIKENET_CALL", "one")
    job_ids = [server.submit(), server.submit()]
    server.set(jobs=dict.fromkeys(job_ids, {"state": "H"}))  # noqa: RUF024
    assert {pbs.status(job_id, SITE) for job_id in 2 * job_ids} == {"running"}
    assert capsys.readouterr().err.count("is held") == 1


def start_sweep(study, server, n_jobs):
    study.configure(f"trials: {n_jobs}\njobs: {{batch_size: 1, mem_mb: 1000, runtime_min: 5}}")
    before, process = len(server["jobs"]), study.start("--profile", "pbs")
    wait_until(
        lambda: (
            len(list(study.folder.glob(".snakemake/pbs/*.job"))) == n_jobs
            and len(server["jobs"]) == before + n_jobs
        )
    )
    return process


def queued(server):
    return {job_id for job_id, job in server["jobs"].items() if job["state"] == "Q"}


ONE_DIALECT = pytest.mark.parametrize("server", [("openpbs", True)], indirect=True, ids=str)


@ONE_DIALECT
def test_jobs_do_not_outlive_their_call(study, server):
    first = start_sweep(study, server, 3)
    os.killpg(first.pid, signal.SIGKILL)
    first.communicate()
    left = queued(server)
    second = start_sweep(study, server, 3)
    assert len(left) == len(queued(server)) == 3 and left.isdisjoint(queued(server))
    server.set(slow=True, calls=[])
    wait_until(lambda: server["calls"])  # so that the interrupt comes within a round of questions
    os.killpg(second.pid, signal.SIGINT)
    said = second.communicate(timeout=120)[0]
    assert not queued(server) and "Traceback" not in said
    assert "3 PBS jobs that an earlier call has left" in said and "3 PBS jobs of this call" in said


@ONE_DIALECT
def test_a_refusal_is_reported_once(study, server):
    study.configure("trials: 3\njobs: {batch_size: 1, mem_mb: 1000, runtime_min: 5}")
    study.write("profiles/pbs/site.yaml", "queue: nowhere")
    said = study.launch("--profile", "pbs", status=1)
    assert said.count("Unknown queue") == 1 and "qsub: qsub" not in said and len(said.splitlines()) < 20, said


def test_states(server):
    def verdict(site=SITE, **job):
        job_id = server.submit()
        server.set(jobs={job_id: job} if job else {})
        return pbs.status(job_id, site)

    assert {verdict(state=state) for state in "QRHE"} == {"running"}
    assert verdict(state=server.done, exit=0) == ("success" if server.keeps_jobs else "failed")
    assert verdict(state=server.done, exit=-29) == verdict(state=server.done) == verdict() == "failed"
    assert verdict(replace(SITE, file_wait_s=60)) == "running"


def test_an_outage_is_waited_out_but_not_for_ever(server):
    job_id = server.submit()
    server.set(outages=100)
    assert pbs.status(job_id, SITE) == "running"
    assert pbs.status(job_id, replace(SITE, outage_s=0)) == "failed"


def test_jobs_share_one_answer_and_can_be_cancelled(server, monkeypatch):
    job_ids, patient = [server.submit() for _ in range(4)], replace(SITE, poll_s=60)
    server.set(calls=[])
    assert {pbs.status(job_id, patient) for job_id in job_ids * 2} == {"running"} and len(
        server["calls"]
    ) == 1
    monkeypatch.setattr(sys, "argv", ["cancel", *job_ids[:2]])
    pbs.cancel_command()
    assert [pbs.status(job_id, SITE) for job_id in job_ids] == ["failed", "failed", "running", "running"]


def test_the_site_file(monkeypatch):
    monkeypatch.setenv("SPIKENET_PBS_SITE", str(ROOT / "profiles/pbs/site.yaml"))
    assert read_site() == Site()
    monkeypatch.setenv("SPIKENET_PBS_SITE", "site.yaml")
    Path("site.yaml").write_text("account: 0123\nsetup: module load python\ndialect: torque")
    assert read_site() == Site(dialect="torque", account="0123", setup=["module load python"])
    Path("site.yaml").write_text("resources: -l mem={mem}")
    with pytest.raises(sn.ConfigError, match=r"site\.yaml: resources has the unknown name \{mem\}"):
        read_site()
    Path("site.yaml").write_text("que: long")
    with pytest.raises(sn.ConfigError, match="Did you mean 'queue'"):
        read_site()
