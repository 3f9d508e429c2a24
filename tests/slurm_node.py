"""A throwaway Slurm of one node, without accounting, that listens on loopback only."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from helpers import need, wait_until

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "qsub")


def _free_ports(address):
    with socket.socket() as a, socket.socket() as b:
        for listener in (a, b):
            listener.bind((address, 0))
        return a.getsockname()[1], b.getsockname()[1]


def _settings(folder, host, address):
    controller_port, node_port = _free_ports(address)
    return {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}({address})",
        "SlurmctldPort": controller_port,
        "SlurmdPort": node_port,
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "AuthInfo": f"socket={folder}/munge",
        **dict.fromkeys(("SlurmUser", "SlurmdUser"), getpass.getuser()),
        **{
            key: folder / key
            for key in ("StateSaveLocation", "SlurmdSpoolDir", "SlurmctldPidFile", "SlurmdPidFile")
        },
        "ProctrackType": "proctrack/pgid",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SchedulerParameters": "batch_sched_delay=0",
        "SlurmdParameters": "config_overrides",
        "MailProg": shutil.which("true"),
        "KillWait": 10,
        "MinJobAge": 600,
        "NodeName": f"{host} NodeAddr={address} CPUs=4 RealMemory=16000",
        "PreemptType": "preempt/partition_prio",
        "PreemptMode": "CANCEL",
        "PartitionName": "usual Nodes=ALL Default=YES Hidden=YES\nPartitionName=urgent Nodes=ALL PriorityTier=9",
    }


@contextlib.contextmanager
def slurm_node():
    """Gives the environment variables that lead to it."""
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    need(all(shutil.which(name, path=path) for name in PROGRAMS), "Slurm with its qsub wrappers")
    host = socket.gethostname()
    address = next(
        (line.split()[0] for line in Path("/etc/hosts").read_text().splitlines() if host in line.split()[1:]),
        "",
    )
    need(
        address.startswith("127."),
        "a host name that /etc/hosts maps to loopback, where alone Slurm may listen",
    )
    # Not pytest's folder, whose path is too long for a socket.
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        (config := folder / "slurm.conf").write_text(
            "".join(f"{k}={v}\n" for k, v in _settings(folder, host.split(".")[0], address).items())
        )
        (key := folder / "key").write_bytes(os.urandom(128))
        key.chmod(0o600)
        added = {"SLURM_CONF": str(config), "PATH": path}
        env = {key: value for key, value in os.environ.items() if not key.startswith("SLURM")} | added

        def ask(*command):
            return subprocess.run(
                command, env=env, capture_output=True, text=True, timeout=60, check=False
            ).stdout.strip()

        def start(*command):
            daemon = subprocess.Popen(
                command, env=env, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        files = [
            f"--{option}={folder}/{file}"
            for option, file in (
                ("socket", "munge"),
                ("key-file", "key"),
                ("pid-file", "pid"),
                ("seed-file", "seed"),
            )
        ]
        start("munged", "--foreground", "--force", f"--origin={address}", *files)
        wait_until((folder / "munge").exists, 20)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: ask("sinfo", "-ho", "%t") == "idle", 60)
        try:
            yield added, ask
        finally:
            ask("scancel", "--user", getpass.getuser())
            wait_until(lambda: not ask("squeue", "-h"), 60)
