"""Stand-ins for qsub, qstat and qdel, in each dialect. They keep their jobs in the JSON file $FAKE_PBS."""

import json
import os
import sys
import time
from pathlib import Path

path = Path(os.environ["FAKE_PBS"])
server, (command, *words) = json.loads(path.read_text()), sys.argv[1:]
server["calls"].append([command, *words])
torque, jobs = server["dialect"] == "torque", server["jobs"]


def end(status=0, out="", err=""):
    (new := path.with_suffix(f".{os.getpid()}")).write_text(json.dumps(server))
    new.replace(path)
    if command == "qstat" and server.get("slow"):
        time.sleep(5)
    sys.stdout.write(out)
    sys.stderr.write(err)
    sys.exit(status)


def describe(job_id):
    job = jobs[job_id]
    text = (
        f"Job Id: {job_id}\n    Job_Name = x\n    Variable_List = A=1,\n\tB=job_state\n"
        f"    job_state = {job['state']}\n"
    )
    return (
        text
        + (f"    {'exit' if torque else 'Exit'}_status = {job['exit']}\n" if "exit" in job else "")
        + "\n"
    )


if words == ["--version"]:
    end(err="Version: 6.1.3\n") if torque else end(out="pbs_version = 23.06.06\n")
if server["outages"]:
    server["outages"] -= 1
    end(255, err=f"{command}: cannot connect to server head (errno=111)\n")
if command == "qsub":
    resources = " ".join(words[k + 1] for k, word in enumerate(words) if word == "-l")
    is_usual = ("select=" in resources) != torque and ("nodes=" in resources) == torque
    if not (is_usual or resources.startswith("ncpus=")) or "nowhere" in words:
        end(1, err="qsub: Unknown queue or illegal resource\n")
    jobs[job_id := f"{len(server['calls'])}.head.example"] = {"state": "Q"}
    end(out=f"{job_id}\n")
if command == "qdel":
    for job_id in words:
        jobs[job_id] = {"state": "C" if torque else "F", "exit": 271}
    end()
if "-x" in words and (torque or not server["history"]):
    end(out="<Data></Data>" * torque)
out, status = "", 0
for job_id in (word for word in words if not word.startswith("-")):
    finished = jobs.get(job_id, {}).get("state") == "F"
    if job_id not in jobs or (finished and not server["history"]):
        status = status or 153
    elif finished and "-x" not in words:
        status = status or 35
    else:
        out += describe(job_id)
end(status, out)
