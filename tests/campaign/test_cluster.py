"""A head and worker nodes, each in a network namespace of its own, with no route out."""

import os
import secrets
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import flpbench
from flpbench.core.paths import PACKAGE
from flpbench.registry.external.instance_files import instance_lines
from flpbench.registry.problems import get_problem
from tests.helpers import FLPBENCH, MOODY, campaign_file, num_rows, stable, wait_until

# From the range that RFC 2544 sets aside for tests.
NETWORK = "198.18.7"
HEAD = f"{NETWORK}.1:6379"


class Hosts:
    """Network namespaces on one bridge, which stand in for the machines of a cluster."""

    def __init__(self):
        self._prefix, self._token, self._names = f"flp{os.getpid()}", secrets.token_hex(16), []
        self.processes = []

    def create(self, count):
        """Create hosts 1 to `count`, whose addresses end in their numbers."""
        hub = self._namespace("hub")
        self._ip("-n", hub, "link", "add", "bridge0", "type", "bridge")
        self._ip("-n", hub, "link", "set", "bridge0", "up")
        for number in range(1, count + 1):
            host = self._namespace(number)
            self._ip(
                "-n",
                hub,
                "link",
                "add",
                f"port{number}",
                "type",
                "veth",
                "peer",
                "name",
                "eth0",
                "netns",
                host,
            )
            self._ip("-n", hub, "link", "set", f"port{number}", "master", "bridge0", "up")
            self._ip("-n", host, "address", "add", f"{NETWORK}.{number}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                self._ip("-n", host, "link", "set", device, "up")

    def start(self, number, *arguments, hidden=None, **environment):
        """Start and return a flpbench command on a host, which sees the folder `hidden` empty."""
        hide = ["sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(hidden)] if hidden else []
        command = ["ip", "netns", "exec", f"{self._prefix}-{number}", *hide, *FLPBENCH, *arguments]
        with Path(f"log-{len(self.processes)}").open("w") as log:
            process = psutil.Popen(
                command,
                env=os.environ | {"RAY_AUTH_TOKEN": self._token} | environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        process.log = Path(log.name)
        self.processes.append(process)
        return process

    def node(self, number, *role, **options):
        """Start a Ray node on a host, by default a worker, and return it once it is up."""
        node = self.start(
            number,
            "node",
            *(role or ("--address", HEAD, "--cpus", "1")),
            "--ip",
            f"{NETWORK}.{number}",
            **options,
        )
        wait_until(lambda: "Ray runtime started" in node.log.read_text() or node.poll() is not None)
        assert node.poll() is None, node.log.read_text()
        return node

    def kill(self, process):
        """Kill a process with all its descendants."""
        with suppress(psutil.Error):
            for each in [*process.children(recursive=True), process]:
                with suppress(psutil.Error):
                    each.send_signal(signal.SIGKILL)
        process.wait()

    def remove(self):
        """Kill every process that was started, and delete the namespaces."""
        for process in self.processes:
            self.kill(process)
        for name in self._names:
            self._ip("netns", "delete", name)

    def _namespace(self, suffix):
        self._ip("netns", "add", name := f"{self._prefix}-{suffix}")
        self._names.append(name)
        return name

    @staticmethod
    def _ip(*arguments):
        subprocess.run(["ip", *arguments], check=True, capture_output=True)


@pytest.fixture
def hosts():
    """Yield five hosts, or skip the test where namespaces cannot be made."""
    hosts = Hosts()
    try:
        try:
            hosts.create(5)
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("network namespaces need root and iproute2")
        yield hosts
    finally:
        hosts.remove()


@pytest.mark.slow
def test_nodes_that_die_join_or_run_other_code(hosts, tmp_path):
    """A campaign gives the serial rows though one node dies, one joins and one is refused.

    The workers lack the user's files, and a driver with the wrong token is turned away. These share
    one test because the cluster is slow to start.
    """
    (private := tmp_path / "private").mkdir()
    (private / "net").write_text(
        "".join(
            instance_lines(
                get_problem("uflp"), flpbench.load_instance("med-like/30-10-1").data, "simple"
            )
        )
    )
    shutil.copy(MOODY, private / "mine.py")
    # Workers take half a second a run while this file exists, which leaves time to interfere.
    (brake := tmp_path / "brake").touch()
    with (private / "mine.py").open("a") as file:
        file.write(
            "\nsleep = time.sleep\ntime = type('Clock', (), "
            f"{{'sleep': lambda _: sleep(0.5 * Path({str(brake)!r}).exists())}})\n"
        )
    shutil.copytree(PACKAGE, "other/flpbench")
    Path("other/flpbench/core/version.py").write_text('VERSION = "0.0.0"\n')
    file = campaign_file(
        instances=["private/net"],
        solvers=[{"name": "private/mine.py", "log": str(tmp_path / "calls")}],
        seeds=400,
    )

    hosts.node(1, "--head", "--cpus", "0")
    first, _ = (hosts.node(number, hidden=private) for number in (2, 3))
    run = ["run", file, "executor=ray", f"executor.address={HEAD}"]
    stranger = hosts.start(1, *run, "output=stranger", RAY_AUTH_TOKEN="0" * 32)
    driver = hosts.start(1, *run)

    def workers():
        return set(Path("calls").read_text().split()) if Path("calls").exists() else set()

    wait_until(lambda: len(workers()) == 2 and num_rows() > 3)
    hosts.kill(first)
    hosts.node(4, hidden=private)
    hosts.node(5, PYTHONPATH=str(tmp_path / "other"))
    wait_until(lambda: len(workers()) == 3 and "refused" in driver.log.read_text())
    brake.unlink()
    assert driver.wait(180) == 0, driver.log.read_text()
    assert f"node {NETWORK}.5 is refused: it has flpbench 0.0.0" in driver.log.read_text()
    assert len(workers()) == 3
    assert (stranger.wait(60), "token" in stranger.log.read_text()) == (2, True)
    assert stable(flpbench.read_results("results/test")).equals(
        stable(flpbench.run_campaign(file, {"output": "serial"}))
    )
