"""Lets a results folder be resumed under the instance keys that an earlier release gave it.

Earlier releases hashed an instance's computed data, where today's key hashes what was read. Run ids
are built on the key and are never rewritten, so a folder that has rows under the old key keeps that
key. The runner records which key stands for which, so that the folder then resumes on any
processor.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.registry.instances import LoadedInstance

# This document of a results folder maps an instance's key to the key that its rows have.
DOCUMENT = "same_instances"


def related_folders(config: CampaignConfig) -> list[Path]:
    """Return the campaign's folder and, for a shard, those that it will be merged with."""
    if not config.shard:
        return [config.folder]
    return [config.folder, config.folder.parent, *config.folder.parent.glob("shard-*-of-*")]


def stored_key(instance: LoadedInstance, folders: Iterable[Path]) -> str:
    """Return the key under which these folders know the instance, or else its own."""
    if instance.key == instance.data_key:
        return instance.key
    for folder in folders:
        with suppress(OSError, ValueError, LookupError, TypeError):
            return str(json.loads((folder / f"{DOCUMENT}.json").read_bytes())[instance.key])
        for key in (instance.key, instance.data_key):
            if (folder / "instances" / f"{key}.json").exists():
                return key
    return instance.key
