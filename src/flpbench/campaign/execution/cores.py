"""Finds how many cores and how much memory this process may use."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

# Ray gives its object store this share of the memory by default.
OBJECT_STORE_SHARE = 0.3
# Ray refuses an object store that is much smaller.
MIN_OBJECT_STORE_BYTES = 80 * 2**20


def object_store_bytes(environment: Mapping[str, str] = os.environ) -> int | None:
    """Return the size of Ray's object store: 30% of the Slurm job's memory on this node.

    Outside Slurm return None, so that Ray sizes the store by the machine's memory.
    """
    per_node, per_core = (environment.get(f"SLURM_MEM_PER_{each}", "") for each in ("NODE", "CPU"))
    megabytes = int(per_node or 0) or int(per_core or 0) * allowed_cores(environment)
    if not megabytes:
        return None
    return max(int(OBJECT_STORE_SHARE * megabytes * 2**20), MIN_OBJECT_STORE_BYTES)


def allowed_cores(environment: Mapping[str, str] = os.environ, root: Path = Path("/")) -> int:
    """Return the fewest cores that CPU affinity, cgroup quotas and Slurm allow, but at least 1."""
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    allocated = environment.get("SLURM_CPUS_PER_TASK") or environment.get("SLURM_CPUS_ON_NODE", "")
    if allocated.isdigit():
        limits.append(int(allocated))
    return max(min([*limits, *_cgroup_quotas(root)]), 1)


def _cgroup_quotas(root: Path) -> Iterator[int]:
    """Yield the CPU quota, in cores, of this process's cgroup and of each one above it."""
    mount = root / "sys/fs/cgroup"
    for line in _words(root / "proc/self/cgroup") or ["0::/"]:
        group = Path(line.split(":", 2)[-1].lstrip("/"))
        for folder in (group, *group.parents):
            # Version 2 of cgroups has the quota and its period in one file, and version 1 in two.
            quota = _words(mount / folder / "cpu.max")
            if not quota:
                old = mount / "cpu" / folder
                quota = _words(old / "cpu.cfs_quota_us") + _words(old / "cpu.cfs_period_us")
            if len(quota) == 2 and quota[0].isdigit():
                yield int(quota[0]) // int(quota[1])


def _words(path: Path) -> list[str]:
    """Return the words of a file, or none if it cannot be read."""
    try:
        return path.read_text().split()
    except OSError:
        return []
