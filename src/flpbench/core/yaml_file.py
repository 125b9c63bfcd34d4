"""Reads users' YAML files."""

from pathlib import Path
from typing import Any

from flpbench.core.errors import InputError
from flpbench.core.text import read_text

MAX_BYTES = 16 * 2**20


def read_mapping(path: Path) -> dict[str, Any]:
    """The file's keys and values, with `${…}` interpolations resolved."""
    import yaml
    from omegaconf import DictConfig, OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    text = read_text(path, limit=MAX_BYTES)
    try:
        # Each alias is copied out, so a few lines of them can stand for gigabytes.
        if sum(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text)) > 20:
            raise InputError(f"{path}: more than 20 YAML aliases")
        root = yaml.compose(text)
        loaded = OmegaConf.create(text) if isinstance(root, yaml.MappingNode) else None
        if not isinstance(loaded, DictConfig):
            raise InputError(f"{path}: expected lines of the form `key: value`")
        keys: Any = OmegaConf.to_container(loaded, resolve=True)
        return {str(key): value for key, value in keys.items()}
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        cause = "indent with spaces, not tabs" if "'\\t'" in str(error.problem) else error.problem
        raise InputError(f"{path}, line {line}: {cause}") from None
    except InputError:
        raise
    except (yaml.YAMLError, OmegaConfBaseException, RecursionError, ValueError) as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from None
