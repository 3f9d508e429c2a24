"""The shell script that a scheduler runs, around the one that Snakemake has written."""

import os
import shlex
from pathlib import Path

from spikenet_core.cluster.site import Site

# A shell between Snakemake and the worker dies of TERM, unless it is a bash that has handed its process
# over to its last command, as those before 5.1 do not. Snakemake then ends, and the scheduler would kill the
# worker before its checkpoint is written. So output goes through a pipe, which closes when the last
# process has ended, and after TERM the script waits for that.
_SCRIPT = """\
#!/bin/bash{login}
#PBS -S /bin/bash
{umask}
test -f {script} || exit 1  # the call that submitted this job has withdrawn it
exec > >(trap '' TERM; exec cat >{log}) 2>&1
copier=$! stopped= tenths=0
pass_on() {{ local child; for child in $(pgrep -P "$1"); do pass_on "$child"; kill -TERM "$child"; done; }}
trap 'stopped=yes; pass_on "$job" 2>/dev/null' TERM
(
trap : TERM
cd {folder} || exit
{setup}
{job}
) &
job=$!
while wait "$job"; status=$?; kill -0 "$job" 2>/dev/null; do :; done
exec >/dev/null 2>&1
while kill -0 "$copier" && {{ test -n "$stopped" || ((++tenths < 20)); }}; do sleep 0.1; done
echo "$status" >{exit_file}.new && mv {exit_file}.new {exit_file}
exit "$status"
"""


def submitters_umask(site: Site) -> str | None:
    """This process's umask in octal, or None if the site's options set one."""
    if any("umask" in option for option in site.qsub_options):
        return None
    mask = os.umask(0o077)  # the umask can be read only by setting it
    os.umask(mask)
    return f"{mask:04o}"


def wrapped(job: str, site: Site, script: Path) -> str:
    """The script around a job. `script` is where it will be kept, and its log and exit status go beside it."""
    paths = {
        "script": script,
        "log": script.with_suffix(".log"),
        "exit_file": script.with_suffix(".exit"),
        "folder": Path.cwd(),
    }
    mask = submitters_umask(site)
    return _SCRIPT.format(
        login=" -l" if site.setup else "",
        umask=f"umask {mask}" if mask else "",
        setup="\n".join(f"{{ {line}\n}} || exit" for line in site.setup),
        job=job,
        **{name: shlex.quote(str(path)) for name, path in paths.items()},
    )
