"""The cores and the memory that this process may really use."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

# Ray's own share for its object store, and the least that it accepts.
OBJECT_STORE_SHARE, LEAST_OBJECT_STORE = 0.3, 80 * 2**20


def object_store_bytes(environment: Mapping[str, str] = os.environ) -> int | None:
    """Within a Slurm job's memory. Ray would size it by the machine, which None leaves it to do."""
    per_node, per_core = (environment.get(f"SLURM_MEM_PER_{each}", "") for each in ("NODE", "CPU"))
    megabytes = int(per_node or 0) or int(per_core or 0) * allowed_cores(environment)
    return (
        max(int(OBJECT_STORE_SHARE * megabytes * 2**20), LEAST_OBJECT_STORE) if megabytes else None
    )


def allowed_cores(environment: Mapping[str, str] = os.environ, root: Path = Path("/")) -> int:
    """The least of the CPU affinity, the cgroup quotas and Slurm's allocation."""
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    allocated = environment.get("SLURM_CPUS_PER_TASK") or environment.get("SLURM_CPUS_ON_NODE", "")
    if allocated.isdigit():
        limits.append(int(allocated))
    return max(min([*limits, *_cgroup_quotas(root)]), 1)


def _cgroup_quotas(root: Path) -> Iterator[int]:
    """Of this process's cgroup and of every one above it, in either version of cgroups."""
    mount = root / "sys/fs/cgroup"
    for line in _words(root / "proc/self/cgroup") or ["0::/"]:
        group = Path(line.split(":", 2)[-1].lstrip("/"))
        for folder in (group, *group.parents):
            old = mount / "cpu" / folder
            quota = _words(mount / folder / "cpu.max") or _words(old / "cpu.cfs_quota_us") + _words(
                old / "cpu.cfs_period_us"
            )
            if len(quota) == 2 and quota[0].isdigit():
                yield int(quota[0]) // int(quota[1])


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
