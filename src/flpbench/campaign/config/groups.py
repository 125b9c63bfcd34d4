"""Runs Hydra on the defaults in `conf/` and on the config groups, shipped or the user's."""

import copy
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from flpbench.core.digest import digest
from flpbench.core.errors import InputError
from flpbench.core.paths import cache_folder, shipped, write_text
from flpbench.io.plain import plain
from flpbench.io.yaml_file import escaped, naming_file, read_config

GROUPS = ("problem", "uncertainty", "executor", "tracking")
_PRIMARY = "flpbench_primary_"


def group_options(group: str, folders: Sequence[Path] = ()) -> dict[str, Path]:
    """Return the files of a config group by name. A user's file hides a shipped namesake."""
    return {
        path.stem: path
        for folder in (shipped("conf"), *reversed(folders))
        for path in sorted((folder / group).glob("*.yaml"))
    }


def default_keys(
    choices: Sequence[tuple[str, str]] = (), folders: Sequence[Path] = ()
) -> dict[str, Any]:
    """Return every key of `conf/` at its default, with these (group, option) pairs picked."""
    own = [
        path
        for group, name in choices
        if not (path := group_options(group, folders)[name]).is_relative_to(shipped("conf"))
    ]
    arguments = tuple(f"{group}={name}" for group, name in choices)
    return _compose_conf(arguments, folders) if own else copy.deepcopy(_shipped_keys(arguments))


@contextmanager
def hydra_compose(
    primary: dict[str, Any], arguments: Sequence[str], folders: Sequence[Path], source: str
) -> Iterator[dict[str, Any]]:
    """Compose a configuration with Hydra, and yield its keys with interpolations unresolved.

    `${hydra:…}` can be resolved inside the block. If the caller is itself a Hydra application, its
    Hydra state is restored afterwards.
    """
    import hydra
    from hydra.core.config_store import ConfigStore
    from hydra.core.global_hydra import GlobalHydra
    from hydra.core.hydra_config import HydraConfig
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    scheme = _checking_source()
    search = [f"{scheme}://{escaped(str(each.absolute()))}" for each in (*folders, shipped("conf"))]
    search += (primary.get("hydra") or {}).get("searchpath", [])
    node = primary | {"hydra": {"searchpath": search}}
    if isinstance(node.get("defaults"), list):
        node["defaults"] = list(map(_as_first_pick, node["defaults"]))

    outer = GlobalHydra.instance().hydra, HydraConfig.instance().cfg
    GlobalHydra.instance().clear()
    try:
        try:
            ConfigStore.instance().store(_PRIMARY, node)
            with hydra.initialize(config_path=None, job_name="flpbench", version_base="1.3"):
                config = hydra.compose(_PRIMARY, list(arguments), return_hydra_config=True)
        except InputError:
            raise
        except (HydraException, OmegaConfBaseException, ValueError, RecursionError) as error:
            cause = " ".join(str(error).partition("Config search path")[0].split())
            raise InputError(f"{source}: {cause.replace(f'In {_PRIMARY!r}: ', '')[:400]}") from None
        HydraConfig.instance().set_config(config)
        keys: Any = OmegaConf.to_container(config)
        yield {str(key): value for key, value in keys.items() if key != "hydra"}
    finally:
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg = outer


def _as_first_pick(entry: Any) -> Any:
    """Return an entry of a `defaults` list without `override` before one of flpbench's groups.

    Hydra would refuse the word, because flpbench's defaults are merged later and there is no pick
    to override yet. The file's pick wins over them anyway.
    """
    if not isinstance(entry, dict):
        return entry
    return {
        re.sub(rf"^override (?=/?({'|'.join(GROUPS)})$)", "", str(key)): value
        for key, value in entry.items()
    }


@cache
def _shipped_keys(arguments: tuple[str, ...]) -> dict[str, Any]:
    """Return the defaults for picks among the shipped options, from the cache if possible.

    They are cached on disk because importing and running Hydra takes longer than a short run.
    """
    texts = [path.read_text() for path in sorted(shipped("conf").rglob("*.yaml"))]
    remembered = cache_folder() / "conf" / f"{digest(texts, arguments)}.json"
    with suppress(OSError, ValueError):
        return dict(json.loads(remembered.read_text()))
    keys = _compose_conf(arguments, ())
    with suppress(OSError):
        write_text(remembered, json.dumps(keys))
    return keys


def _compose_conf(arguments: Sequence[str], folders: Sequence[Path]) -> dict[str, Any]:
    """Return the keys of `conf/config.yaml`, composed by Hydra and resolved."""
    from omegaconf import OmegaConf

    primary: Any = OmegaConf.to_container(read_config(shipped("conf") / "config.yaml"))
    with (
        hydra_compose(primary, arguments, folders, " ".join(arguments)) as keys,
        naming_file(" ".join(arguments)),
    ):
        return dict(plain(OmegaConf.create(keys)))


@cache
def _checking_source() -> str:
    """Register a Hydra config source that limits size and nesting, and return its URL scheme."""
    from hydra._internal.core_plugins.file_config_source import FileConfigSource
    from hydra._internal.sources_registry import SourcesRegistry

    class CheckingSource(FileConfigSource):
        @staticmethod
        def scheme() -> str:
            return "flpbench"

        def load_config(self, config_path: str) -> Any:
            path = Path(self.path, self._normalize_file_name(config_path))
            if path.is_file():
                read_config(path, any_shape=True)
            return super().load_config(config_path)

    SourcesRegistry.instance().register(CheckingSource)
    return CheckingSource.scheme()
