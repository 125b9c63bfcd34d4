"""Checks that a campaign would run: here, on each node, and in its tracking."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

from flpbench.backends import licence
from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.execution.ray_nodes import make_probe
from flpbench.campaign.execution.ray_session import ray_session
from flpbench.campaign.grid.layout import Grid
from flpbench.campaign.tracking.client import database_file, without_password
from flpbench.campaign.tracking.live import tracking_uri
from flpbench.campaign.tracking.preflight import tracking_fault
from flpbench.core import offline
from flpbench.core.errors import CampaignError, InputError
from flpbench.core.paths import cache_folder
from flpbench.core.provenance import provenance
from flpbench.instances import catalogue
from flpbench.registry.external.solver import ExternalSolverRef
from flpbench.registry.solvers import SolverRef
from flpbench.registry.user_code import Bundle, Contents

NODE_SECONDS = 120


class Finding(NamedTuple):
    """The result of one check. Only the verdict `failed` means that a campaign would not run."""

    place: str
    topic: str
    verdict: Literal["ok", "note", "failed"]
    text: str


def examine(config: CampaignConfig, grid: Grid | None) -> Iterator[Finding]:
    """Check this machine, the tracking, and Slurm or the Ray nodes, and yield the findings.

    With a `grid`, its solvers are also loaded on each machine.
    """
    solvers = list(dict.fromkeys(each.solver for each in grid.all_variants)) if grid else []
    here = examine_machine("here", solvers, {})
    yield from here
    yield _tracking(config)
    if config.executor.name == "slurm":
        found = shutil.which("sbatch")
        yield Finding("here", "Slurm", "ok" if found else "failed", found or "there is no sbatch")
    elif config.executor.name == "ray":
        packed = {each: each.pack() for each in grid.bundles} if grid else {}
        try:
            with ray_session(config.executor.address, 1) as ray:
                if config.executor.address is None:
                    answer = ray.get(ray.remote(make_probe()).remote(), timeout=NODE_SECONDS)
                    yield Finding("here", "Ray", "ok", f"a local worker runs {answer}")
                else:
                    yield from _nodes(
                        ray, partial(examine_machine, solvers=solvers, packed=packed), here
                    )
        except (InputError, CampaignError) as error:
            yield Finding("here", "Ray", "failed", str(error))


def examine_machine(
    place: str, solvers: list[SolverRef], packed: dict[Bundle, Contents]
) -> list[Finding]:
    """Check the machine that this runs on, and return the findings under the name `place`.

    `packed` holds the user's files that the solvers need.
    """
    offline.restore_home()
    versions = ", ".join(f"{name} {number}" for name, number in provenance()["versions"].items())
    present = sum(entry.path().is_file() for entry in catalogue.entries())
    data = f"{present} benchmark files in {catalogue.data_folder()}; only the driver needs them"
    with licence.using(None):
        kind = licence.found_here()
    found = [
        Finding(place, "Versions", "ok", versions),
        Finding(place, "Data", "ok", data),
        Finding(place, "Gurobi licence", "ok", kind),
        _tried(place, "Cache", _write_to_cache),
    ]
    return found + [
        _tried(place, f"Solver {each.title}", partial(_load, each, packed)) for each in solvers
    ]


def _nodes(
    ray: Any, examine_node: Callable[[str], list[Finding]], here: list[Finding]
) -> Iterator[Finding]:
    """Yield the findings of each Ray node that has CPUs, noting what differs from `here`."""
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    def on(node: dict[str, Any], function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function on a node, and return its result."""
        pinned = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
        task = ray.remote(num_cpus=0, max_retries=0, scheduling_strategy=pinned)(
            lambda: function(*arguments)
        )
        return ray.get(task.remote(), timeout=NODE_SECONDS)

    nodes = [each for each in ray.nodes() if each["Alive"] and each["Resources"].get("CPU")]
    if not nodes:
        yield Finding("cluster", "Ray", "note", "no node has a CPU; a campaign would wait for one")
    own, expected = {each.topic: each.text for each in here}, make_probe()()
    for node in nodes:
        place = f"{node['NodeManagerHostname']} ({node['NodeManagerAddress']})"
        try:
            if (version := on(node, make_probe())) != expected:
                yield Finding(
                    place, "Versions", "failed", f"it has {version}, and the driver has {expected}"
                )
                continue
            for each in on(node, examine_node, place):
                differs = (
                    each.topic in ("Versions", "Gurobi licence") and each.text != own[each.topic]
                )
                yield (
                    each._replace(verdict="note", text=f"{each.text}, unlike here")
                    if differs
                    else each
                )
        except ray.exceptions.RayError as error:
            yield Finding(place, "Ray", "failed", " ".join(str(error).split())[-300:])


def _tracking(config: CampaignConfig) -> Finding:
    """Check that the MLflow store can be reached or created, and return the finding."""
    if (uri := tracking_uri(config)) is None:
        return Finding("here", "Tracking", "ok", "off")
    if (database := database_file(uri)) is not None and not database.exists():
        folder = next(each for each in database.parents if each.exists())
        writable = folder.is_dir() and os.access(folder, os.W_OK)
        return Finding(
            "here",
            "Tracking",
            "ok" if writable else "failed",
            f"{database} {'would' if writable else 'cannot'} be created",
        )
    if (fault := tracking_fault(uri, files_too=True)) is not None:
        return Finding("here", "Tracking", "failed", str(fault))
    return Finding("here", "Tracking", "ok", without_password(uri))


def _tried(place: str, topic: str, check: Callable[[], str]) -> Finding:
    """Run a check, and return its text as an `ok` finding or its exception as a `failed` one."""
    try:
        return Finding(place, topic, "ok", check())
    except Exception as error:
        return Finding(place, topic, "failed", " ".join(str(error).split()))


def _write_to_cache() -> str:
    cache_folder().mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=cache_folder()).close()
    return f"{cache_folder()} is writable"


def _load(solver: SolverRef, packed: dict[Bundle, Contents]) -> str:
    """Check that a solver can run here, and return the text of the finding.

    A Python solver's files are installed and imported. For an external program, its executable and
    shared libraries are looked for.
    """
    for bundle, contents in packed.items():
        if not bundle.is_installed:
            bundle.install(contents)
    solver.load()
    if not isinstance(solver, ExternalSolverRef) or solver.program is None:
        return "imports"
    (name, *_), folder = solver.program.located()
    if (program := shutil.which(name)) is None:
        raise InputError(f"{name} is missing, or is not executable")
    if shutil.which("ldd"):
        libraries = subprocess.run(
            ["ldd", program], cwd=folder, capture_output=True, text=True
        ).stdout
        if missing := [line.split()[0] for line in libraries.splitlines() if "not found" in line]:
            raise InputError(f"{name} lacks {', '.join(missing)}; list them under `files`")
    return f"{name} is there"
