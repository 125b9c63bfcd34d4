"""Reads a campaign file as the primary configuration of a Hydra application.

Hydra follows the file's `defaults` list, picks options from the user's own groups and deletes keys.
`interpolation.resolve` then resolves the `${…}` in what is left.
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flpbench.campaign.config.groups import default_keys, hydra_compose
from flpbench.campaign.config.interpolation import resolve
from flpbench.campaign.config.layers import NAMED_KEYS
from flpbench.core.errors import InputError, unknown
from flpbench.core.paths import shipped
from flpbench.io.plain import plain
from flpbench.io.yaml_file import naming_file, read_config


@dataclass(frozen=True)
class CampaignFile:
    """A campaign's own keys and the overrides still to be applied, free of interpolations."""

    keys: dict[str, Any]
    overrides: dict[str, Any]
    # A relative path that is not in the working directory is looked for in this folder.
    base: Path = Path()
    # These folders hold the user's own groups and presets.
    config_dirs: tuple[Path, ...] = ()
    # Error messages call the file by this name. A campaign given as a mapping has none.
    source: str | None = None


def shipped_campaigns() -> dict[str, Path]:
    """Return the files of the campaigns that come with flpbench, by name."""
    return {path.stem: path for path in sorted(shipped("campaigns").glob("*.yaml"))}


def campaign_path(campaign: str | Path) -> Path:
    """Return the path of a campaign, which is a file or the name of a shipped campaign."""
    if (path := Path(campaign).expanduser()).is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path}: no such campaign file")
    if str(campaign) not in shipped_campaigns():
        raise unknown("campaign", str(campaign), shipped_campaigns())
    return shipped_campaigns()[str(campaign)]


def read_campaign(
    campaign: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    config_dirs: Sequence[Path] = (),
    interpolate_overrides: bool = False,
) -> CampaignFile:
    """Read a campaign from a file, from a shipped campaign's name or from a mapping.

    A mapping is taken as it is. A file is composed by Hydra, and its interpolations see the
    overrides. With `interpolate_overrides`, as on the command line, the overrides of a file may
    hold interpolations too.
    """
    given = plain(overrides or {})
    if isinstance(campaign, Mapping):
        return CampaignFile(plain(campaign), given)
    from omegaconf import OmegaConf

    path = campaign_path(campaign)
    for folder in config_dirs:
        if not folder.is_dir():
            raise InputError(f"--config-dir {folder}: no such folder")
    folders = (*config_dirs, path.parent)
    primary: Any = OmegaConf.to_container(read_config(path))
    arguments = _take_hydra_arguments(given, primary, folders)
    with hydra_compose(primary, arguments, folders, str(path)) as composed, naming_file(path):
        keys, given = resolve({"name": path.stem} | composed, given, interpolate_overrides)
    # A results folder's config.yaml records where its relative paths start.
    relative_to = str(keys.pop("relative_to", "."))
    base = path.parent if relative_to == "." else Path(os.path.relpath(path.parent / relative_to))
    return CampaignFile(keys, given, base, folders, str(campaign))


def _take_hydra_arguments(
    given: dict[str, Any], primary: dict[str, Any], folders: Sequence[Path]
) -> list[str]:
    """Remove from `given` the overrides that Hydra must apply, and return them as arguments.

    These are the deletions, and the picks from a group that is the user's own or that the file's
    `defaults` list names.
    """
    listed = {
        re.sub(r"^(override |optional )*/?", "", str(group))
        for entry in primary.get("defaults") or []
        if isinstance(entry, dict)
        for group in entry
    }
    arguments = []
    for key, value in list(given.items()):
        group = key.partition("@")[0]
        options = value if isinstance(value, list) else [value]
        is_own_group = group not in NAMED_KEYS and any(
            (folder / group / f"{option}.yaml").is_file()
            or (group not in default_keys() and any((folder / group).glob("*.yaml")))
            for folder in folders
            for option in options[:1]
        )
        is_listed = key in listed and (
            group not in NAMED_KEYS
            or any(
                (folder / group / f"{value}.yaml").is_file()
                for folder in (*folders, shipped("conf"))
            )
        )
        if key.partition(".")[0] == "hydra":
            raise InputError(f"{key}: Hydra's own keys do nothing here; output= sets the folder")
        if key.startswith("~"):
            # A key that only flpbench's defaults have is at its default already.
            if (
                key[1:] in {*primary, *listed}
                or key[1:] not in default_keys()
                or "defaults" in primary
            ):
                arguments.append(key)
        elif is_listed or is_own_group:
            picked = f"[{','.join(map(str, value))}]" if isinstance(value, list) else value
            prefix = "" if key in listed else "+"
            arguments.append(f"{prefix}{key}={'null' if picked is None else picked}")
        else:
            continue
        del given[key]
    return arguments
