"""Writes a campaign's batch scripts, and submits them to Slurm.

submitit would run one function on every node and end the job with any of them. A campaign needs a
driver on one node that outlives the others, which takes no more than these few lines.
"""

import json
import math
import os
import re
import shlex
import subprocess
import sys
import time
import uuid
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from flpbench.campaign.config.campaign_file import CampaignFile
from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.driver.runner import SUBMITTED_AT
from flpbench.campaign.tracking.client import without_password
from flpbench.campaign.tracking.live import WHOLE_URI, tracking_uri
from flpbench.campaign.tracking.preflight import require_tracking
from flpbench.core.errors import InputError
from flpbench.core.paths import write_text
from flpbench.io.text import read_text
from flpbench.results.lock import is_being_written

SUFFIX = ".submitted.json"
# By default a job asks for this much memory for each worker.
MEGABYTES_PER_CORE = 2048
# It adds this much on each node for Ray and the driver.
MEGABYTES_BESIDE = 2048
# The job is told this long before its wall time, or a quarter of it, to stop and requeue itself.
NOTICE_SECONDS = 120
MERGE_MINUTES = 60


@dataclass(frozen=True)
class Submission:
    """A checked campaign on its way to Slurm. `command` is `run`, `doe` or `tune`."""

    command: str
    campaign: CampaignFile
    config: CampaignConfig
    # This file keeps the campaign as it was submitted, so that later edits change nothing.
    frozen: Path

    @classmethod
    def of(cls, command: str, campaign: CampaignFile, config: CampaignConfig) -> "Submission":
        """Return the submission of a campaign, or refuse executor keys that contradict Slurm."""
        executor = config.executor
        if executor.address or config.shard:
            raise InputError("executor=slurm sets executor.address and shard itself")
        if executor.shards and (command != "run" or executor.nodes > 1):
            raise InputError("executor.shards is for `flpbench run`, with one node for each shard")
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}{SUFFIX}"
        return cls(command, campaign, config, config.folder.absolute() / "slurm" / name)

    @property
    def folder(self) -> Path:
        """Return the absolute path of the results folder."""
        return self.frozen.parents[1]

    def scripts(self) -> list[str]:
        """Return the job's batch script, or for shards those of the array and the merging job."""
        executor, frozen = self.config.executor, shlex.quote(str(self.frozen))
        each_worker = max(MEGABYTES_PER_CORE, self.config.memory_limit or 0)
        megabytes = executor.memory or executor.cores * each_worker + MEGABYTES_BESIDE
        size = {
            "nodes": executor.nodes,
            "ntasks-per-node": 1,
            "cpus-per-task": executor.cores,
            "mem": f"{math.ceil(megabytes)}M",
            "time": executor.wall_minutes,
            "signal": f"B:USR1@{min(NOTICE_SECONDS, 60 * executor.wall_minutes // 4)}",
            "no-kill": None,
            "requeue": None,
        }
        job = f"job --watch {shlex.quote(str(self.folder))}"
        if executor.shards is None:
            return [self._script(size, "%j", f"{job} {self.command} {frozen}")]
        shard = f'"shard=$SLURM_ARRAY_TASK_ID/{executor.shards}"'
        merging = {
            "nodes": 1,
            "mem": size["mem"],
            "time": min(MERGE_MINUTES, executor.wall_minutes),
        }
        return [
            self._script(
                size | {"array": f"1-{executor.shards}"},
                "%A_%a",
                f"{job} --local run {frozen} {shard}",
            ),
            self._script(merging, "%j", f"merge {frozen}"),
        ]

    def submit(self) -> list[str]:
        """Write the frozen campaign, submit its scripts, and return the ids of the jobs."""
        if is_being_written(self.folder):
            raise InputError(
                f"{self.folder}: another flpbench is writing here; wait for it, or set output="
            )
        environment = os.environ | {SUBMITTED_AT: str(time.time())}
        if (uri := tracking_uri(self.config)) is not None:
            require_tracking(uri)
            environment[WHOLE_URI] = uri
        scripts, campaign = self.scripts(), self.campaign
        document = {
            "keys": _without_credentials(campaign.keys),
            "overrides": _without_credentials(campaign.overrides),
            "base": str(campaign.base),
            "config_dirs": list(map(str, campaign.config_dirs)),
        }
        write_text(self.frozen, json.dumps(document, indent=1))
        ids: list[str] = []
        for script in scripts:
            ids.append(
                _sbatch(script, [f"--dependency=afterany:{each}" for each in ids], environment)
            )
        return ids

    def _script(self, directives: dict[str, Any], log_name: str, command: str) -> str:
        """Return a batch script with these `#SBATCH` directives that runs a flpbench command."""
        executor = self.config.executor
        logs = str(self.frozen.parent).replace("%", "%%")
        named = {"partition": executor.partition, "account": executor.account}
        directives = {
            "job-name": self.config.name,
            **directives,
            **{key: value for key, value in named.items() if value is not None},
            "output": f"{logs}/{log_name}.log",
            "open-mode": "append",
        }
        for option in executor.options:
            if not (
                match := re.fullmatch(r"(?:--)?([a-z][a-z-]+)(?:[= ](.*))?", option, re.DOTALL)
            ):
                raise InputError(f"executor.options: expected such as --qos=long, found {option!r}")
            directives[match[1]] = match[2]
        lines = [
            "#!/bin/bash",
            *(f"#SBATCH --{key}{_assigned(key, value)}" for key, value in directives.items()),
            "set -e",
            *executor.setup,
            f"cd {shlex.quote(str(Path.cwd()))}",
            f"exec {shlex.quote(sys.executable)} -P -m flpbench {command}",
        ]
        return "\n".join(lines) + "\n"


def read_submitted(path: Path, overrides: dict[str, Any]) -> CampaignFile:
    """Read the campaign that `Submission.submit` has frozen, and add these overrides."""
    document = json.loads(read_text(path))
    campaign = CampaignFile(
        document["keys"], document["overrides"] | overrides, Path(document["base"])
    )
    return replace(campaign, config_dirs=tuple(map(Path, document["config_dirs"])))


def _assigned(key: str, value: Any) -> str:
    """Return `=value` for a directive, quoted for sbatch, or nothing if the value is None.

    A line break or a control code cannot be quoted, and is refused.
    """
    if value is None:
        return ""
    if not (text := str(value)).isprintable():
        raise InputError(f"Slurm's {key} cannot hold the line break or control code in {text!r}")
    is_plain = re.fullmatch(r"[\w@%+=:,./-]+", text)
    return f"={text}" if is_plain else '="{}"'.format(re.sub(r'(["\\])', r"\\\1", text))


def _without_credentials(keys: Any) -> Any:
    """Return the keys without the credentials in their URIs.

    Credentials reach the job through its environment, and must never enter the results folder.
    """
    if isinstance(keys, dict):
        return {
            key: without_password(item)
            if str(key).endswith("uri") and isinstance(item, str)
            else _without_credentials(item)
            for key, item in keys.items()
        }
    return keys


def _sbatch(script: str, options: list[str], environment: dict[str, str]) -> str:
    """Submit a script with sbatch, and return the job's id."""
    try:
        done = subprocess.run(
            ["sbatch", "--parsable", *options],
            input=script,
            env=environment,
            capture_output=True,
            text=True,
        )
    except FileNotFoundError:
        raise InputError(
            "executor=slurm: there is no sbatch here; run this on a login node"
        ) from None
    if done.returncode:
        raise InputError(f"Slurm refused the job: {' '.join(done.stderr.split())}")
    return done.stdout.strip().partition(";")[0]
