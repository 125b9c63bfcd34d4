"""A real Slurm on one machine: a controller here, and nodes in namespaces on one bridge."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil

from tests.helpers import wait_until

# From the range that RFC 2544 sets aside for tests.
NETWORK = "198.18.8"
NODES = ("node1", "node2", "node3")
CONFIGURATION = """
ClusterName=test
SlurmctldHost=login
SlurmUser=root
AuthInfo=cred_expire=5,socket=/run/munge/munge.socket.2
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2,batch_sched_delay=0
ReturnToService=2
KillWait=20
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldLogFile={folder}/controller.log
SlurmdLogFile={folder}/%n.log
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/%n.pid
NodeName=node[1-3] CPUs=1 RealMemory=4500
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def shell(*words):
    """Run a command that must succeed, and return its output."""
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout.strip()


class Slurm:
    """A running Slurm cluster of three single-CPU nodes."""

    def __init__(self, folder: Path):
        self._daemons = []
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
        os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
        hosts = [f"{NETWORK}.{number} {name}" for number, name in enumerate(("login", *NODES), 1)]
        (folder / "hosts").write_text("\n".join(["127.0.0.1 localhost", *hosts, ""]))
        shell("mount", "--bind", str(folder / "hosts"), "/etc/hosts")
        shell("hostname", "login")
        self._connect()
        Path("/run/munge").mkdir()
        key = Path("/run/munge/key")
        key.write_bytes(os.urandom(128))
        key.chmod(0o600)
        files = [f"--{name}-file=/run/munge/{name}" for name in ("key", "pid", "log", "seed")]
        self._start("munged", "--foreground", "--force", *files)
        wait_until(Path("/run/munge/munge.socket.2").exists)
        self._start("slurmctld", "-D")
        for node in NODES:
            self.start_node(node)
        wait_until(lambda: self._ask("sinfo", "--noheader", "--format=%D %t") == "3 idle", 60)

    def start_node(self, node):
        """Start a node's daemon in its network namespace, under its own host name."""
        named = ["unshare", "--uts", "sh", "-c", f"hostname {node} && exec slurmd -D -N {node}"]
        self._start("nsenter", f"--net=/run/netns/{node}", *named)

    def kill_node(self, node):
        """Kill every process of a node, as a power cut would.

        The controller is told at once, since it would take minutes to find out.
        """
        for pid in shell("ip", "netns", "pids", node).split():
            with suppress(psutil.Error):
                psutil.Process(int(pid)).kill()
        shell("scontrol", "update", f"nodename={node}", "state=down", "reason=killed")

    def job(self, number):
        """Return the fields that `scontrol show job` prints, by name."""
        words = shell("scontrol", "show", "job", "--oneliner", number).split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def wait(self, seconds=400):
        """Wait until the queue is empty."""
        wait_until(lambda: not shell("squeue", "--noheader"), seconds)

    def stop(self):
        """Cancel all jobs, and kill the daemons."""
        self._ask("scancel", "--partition=main")
        for daemon in reversed(self._daemons):
            daemon.kill()
            daemon.wait()

    def _connect(self):
        """Create the bridge, and a network namespace on it for each node."""
        lines = [
            "link add bridge0 type bridge",
            f"address add {NETWORK}.1/24 dev bridge0",
            "link set bridge0 up",
        ]
        for number, node in enumerate(NODES, 2):
            lines += [
                f"netns add {node}",
                f"link add port{number} type veth peer name eth0 netns {node}",
                f"link set port{number} master bridge0 up",
                f"-n {node} address add {NETWORK}.{number}/24 dev eth0",
                f"-n {node} link set eth0 up",
                f"-n {node} link set lo up",
            ]
        for line in lines:
            shell("ip", *line.split())

    def _start(self, *words):
        self._daemons.append(
            subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        )

    @staticmethod
    def _ask(*words):
        """Run a command that may fail, and return its output."""
        return subprocess.run(words, capture_output=True, text=True).stdout.strip()
