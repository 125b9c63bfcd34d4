"""Reads and writes YAML as OmegaConf understands it, and refuses files that would never load."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flpbench.core.errors import InputError
from flpbench.core.paths import write_text
from flpbench.io.text import read_text

if TYPE_CHECKING:
    from omegaconf import DictConfig

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 30
# These limit the work that aliases and interpolations may add to a file's own size. Loading a
# file at either limit takes about a second.
MAX_COPIED_VALUES = 20_000
MAX_EXTRA_LOOKUPS = 2000
# Each interpolation may take this many lookups before they count as extra.
_FREE_LOOKUPS = 3
# A library's error message is cut to this many characters.
_MAX_MESSAGE_LENGTH = 300


def read_config(path: Path, any_shape: bool = False) -> "DictConfig":
    """Return a YAML file as an OmegaConf configuration, with its `${…}` interpolations unresolved.

    The file must hold a mapping, unless `any_shape` is set.
    """
    import yaml
    from omegaconf import OmegaConf

    text = read_text(path, limit=MAX_BYTES)
    with naming_file(path):
        events = _within_limits(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
        # The first events open the stream, the document and its outermost value.
        is_mapping = any(isinstance(each, yaml.MappingStartEvent) for each in events[:3])
        if not any_shape and not is_mapping:
            raise InputError("expected lines of the form `key: value`")
        config: DictConfig = OmegaConf.create(text)  # type: ignore[assignment]
        _require_few_lookups(OmegaConf.to_container(config))
        return config


def read_mapping(path: Path, resolve: bool = True) -> dict[str, Any]:
    """Return the file's keys and values. Without `resolve`, an interpolation stays text."""
    from omegaconf import OmegaConf

    config = read_config(path)
    with naming_file(path):
        keys: Any = OmegaConf.to_container(config, resolve=resolve)
    return {str(key): value if resolve else _unescaped(value) for key, value in keys.items()}


def mapping_text(keys: Mapping[str, Any]) -> str:
    """Return YAML text that `read_mapping` reads back as exactly these keys and values."""
    import yaml

    class Dumper(yaml.SafeDumper):  # type: ignore[misc]
        def ignore_aliases(self, data: Any) -> bool:
            return True

    def text(dumper: Any, value: str) -> Any:
        # OmegaConf reads text such as 1e3 as a number where PyYAML does not, so it needs quotes.
        style = "'" if re.fullmatch(r"[-+]?[\d.][\d._eE+-]*", value) else None
        return dumper.represent_scalar("tag:yaml.org,2002:str", value, style)

    Dumper.add_representer(str, text)
    return str(yaml.dump(escaped(keys), Dumper=Dumper, sort_keys=False, allow_unicode=True))


def write_mapping(path: Path, keys: Mapping[str, Any]) -> None:
    """Write keys and values to a YAML file atomically."""
    write_text(path, mapping_text(keys))


def escaped(value: Any) -> Any:
    """Return plain data with each `${` escaped, so that OmegaConf sees no interpolation in it."""
    if isinstance(value, Mapping):
        return {key: escaped(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(escaped, value))
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _unescaped(value: Any) -> Any:
    """Undo `escaped`, and return the original plain data."""
    if isinstance(value, dict):
        return {key: _unescaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_unescaped, value))
    return re.sub(r"(\\*)\1\\\$\{", r"\1${", value) if isinstance(value, str) else value


@contextmanager
def naming_file(path: object) -> Iterator[None]:
    """Turn the errors of YAML and OmegaConf in the block into an `InputError` naming the file."""
    import yaml
    from omegaconf.errors import OmegaConfBaseException

    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        is_tab = re.search(r"'\\t'|tab character|cannot start any token", str(error.problem))
        cause = f"indent with spaces, not tabs ({error.problem})" if is_tab else error.problem
        raise InputError(f"{path}, line {line}: {cause}") from None
    except OmegaConfBaseException as error:
        key = f"{error.full_key}: " if error.full_key else ""
        raise InputError(f"{path}: {key}{_first_line(error)}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: {_first_line(error)}") from None


def _first_line(error: Exception) -> str:
    return str(error).splitlines()[0][:_MAX_MESSAGE_LENGTH]


def require_shallow_interpolations(text: str) -> None:
    """Raise `InputError` on deeply nested interpolations, which take minutes to parse."""
    depth = 0
    for bracket in re.finditer(r"[][{}]", text.partition("${")[2]):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_DEPTH:
            raise InputError(f"interpolations are nested more than {MAX_DEPTH} deep")


def _within_limits(events: Iterator[Any]) -> list[Any]:
    """Return the YAML parser's events as a list, refusing deep nesting and too many copies.

    OmegaConf copies the value behind each alias, so a few lines of aliases can stand for gigabytes.
    Sizes are counted in values.
    """
    import yaml

    seen, size, copied = [], 0, 0
    size_of: dict[str, int] = {}
    # This stack holds the anchor of each open list or mapping, and the size at its start.
    inside: list[tuple[str, int]] = []
    for event in events:
        seen.append(event)
        if isinstance(event, yaml.CollectionStartEvent):
            inside.append((event.anchor or "", size))
            # An alias inside the collection that it names would expand without end.
            size_of[event.anchor or ""] = MAX_COPIED_VALUES + 1
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = inside.pop()
            size_of[anchor] = size - start
        elif isinstance(event, yaml.AliasEvent):
            size += size_of.get(event.anchor or "", 1)
            copied += size_of.get(event.anchor or "", 1)
        elif isinstance(event, yaml.ScalarEvent):
            require_shallow_interpolations(event.value)
            size += 1
        if len(inside) > MAX_DEPTH:
            raise InputError(f"lists and keys are nested more than {MAX_DEPTH} deep")
        if copied > MAX_COPIED_VALUES:
            raise InputError(f"its YAML aliases stand for more than {MAX_COPIED_VALUES:,} values")
    return seen


def _require_few_lookups(keys: Any) -> None:
    """Raise `InputError` if resolving the interpolations would take too many lookups.

    Interpolations that refer to other interpolations multiply, as aliases do. The count is an
    estimate, since a key is identified by the last part of its path alone.
    """
    wanted: dict[str, Counter[str]] = defaultdict(Counter)

    def collect(value: Any, names: tuple[str, ...]) -> None:
        """Count the keys that interpolations refer to, under each of the enclosing `names`."""
        if isinstance(value, dict | list):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            for key, item in items:
                collect(item, (*names, str(key)))
        elif isinstance(value, str) and "${" in value:
            for name in names:
                wanted[name].update(re.findall(r"(\w+)]?\s*}", value))

    @cache
    def lookups(name: str) -> int:
        """Return the number of lookups that resolving all keys of this name takes."""
        visiting.add(name)
        own = wanted[name].items() if name in wanted else []
        total = sum(count * (1 + (0 if each in visiting else lookups(each))) for each, count in own)
        visiting.discard(name)
        return total

    visiting: set[str] = set()
    collect(keys, ("",))
    if lookups("") > _FREE_LOOKUPS * wanted[""].total() + MAX_EXTRA_LOOKUPS:
        raise InputError("its interpolations repeat each other too often to be resolved")
