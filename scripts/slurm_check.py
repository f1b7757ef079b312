"""Runs `lgsim submit` to a merged result on a real one-node Slurm, requeueing one task midway.

Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. The daemons run in a
network namespace of their own, so no other cluster is ever reached.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lgsim.experiment import read_results

SPEC = """\
channel: {type: awgn}
codes: {length: 8000, given: [{variable: {3: 1}, check: {6: 1}}]}
decoder: {iterations: 50}
ber: {ebn0_db: [1.2, 1.3], max_frames: 6000}
"""
SETTINGS = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
ReturnToService=2
MaxArraySize=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def output(*command: str, check: bool = True) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=check).stdout


def lgsim(*arguments: str) -> dict:
    return json.loads(output(sys.executable, "-m", "lgsim", *arguments, "--json"))


def wait_for(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 600
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"gave up waiting until {what}\n{output('squeue', check=False)}")
        time.sleep(0.3)
    print(what, flush=True)


@contextmanager
def daemon(*command: str) -> Iterator[None]:
    with (
        Path(f"{command[0]}.log").open("w") as log,
        subprocess.Popen(command, stderr=log) as process,
    ):
        try:
            yield
        finally:
            process.terminate()


@contextmanager
def slurm(folder: Path) -> Iterator[None]:
    output("ip", "link", "set", "lo", "up")
    output("ip", "addr", "add", "127.0.0.2/8", "dev", "lo")  # name resolution needs a second one
    for name in ("state", "spool"):
        (folder / name).mkdir()
    (folder / "slurm.conf").write_text(
        SETTINGS.format(host=socket.gethostname().partition(".")[0], folder=folder)
    )
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    output("mungekey", "-c", "-k", f"{folder}/munge.key")
    files = {"key-file": "key", "socket": "sock", "pid-file": "pid", "seed-file": "seed"}
    with ExitStack() as stack:
        stack.enter_context(
            daemon("munged", "-F", *(f"--{x}={folder}/munge.{y}" for x, y in files.items()))
        )
        wait_for("munge is up", (folder / "munge.sock").exists)
        stack.enter_context(daemon("slurmctld", "-D", "-c"))
        stack.enter_context(daemon("slurmd", "-D"))
        wait_for(
            "the node is idle", lambda: output("sinfo", "-ho%t", check=False).strip() == "idle"
        )
        yield


def check() -> None:
    Path("my run.yaml").write_text(SPEC)
    os.environ["LGSIM_SAVE_SECONDS"] = "0.5"
    submit = "submit", "my run.yaml", "--shards=3", "--partition=main", "--time=20", "--cores=1"
    jobs = lgsim(*submit)["jobs"]
    print("submitted", jobs)
    task, shard = f"{jobs['ber'][0]}_1", Path("my run.slurm/ber.shard-1-of-3.h5")
    wait_for("task 1 has saved some frames", shard.exists)
    output("scontrol", "requeue", task)
    wait_for(
        "task 1 is queued again", lambda: output("squeue", "-ho%t", "-j", task).strip() == "PD"
    )
    output("scontrol", "update", f"JobId={task}", "StartTime=now")
    wait_for("the queue is empty", lambda: not output("squeue", "-h"))

    log = Path(f"my run.slurm/ber-{task}.log").read_text()
    assert "stopped by SIGTERM" in log, log
    assert "ber: going on from" in log, log
    merged, alone = read_results("my run.h5")["ber"], lgsim("ber", "my run.yaml", "-o", "alone.h5")
    assert merged["points"] == alone["points"]
    assert lgsim(*submit)["jobs"] == {}
    print(
        "the merged counts are those of one local run:",
        [p["frame_errors"] for p in alone["points"]],
    )


if __name__ == "__main__":
    if sys.argv[1:] != ["--inside"]:
        os.execvp("unshare", ["unshare", "--net", sys.executable, __file__, "--inside"])
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        os.chdir(name)
        with slurm(Path(name)):
            check()
