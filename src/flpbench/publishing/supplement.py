"""Packs a results folder into a zip file for a referee, and opens such a file."""

import hashlib
import io
import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from flpbench.core.errors import InputError
from flpbench.core.paths import locate, replacing
from flpbench.instances import catalogue
from flpbench.io.yaml_file import mapping_text, read_mapping
from flpbench.results.folder import ResultsFolder
from flpbench.results.own_files import own_path

CHECKSUMS = "SHA256SUMS"
# This folder of the zip file holds the user's own instances, each under its hash.
PLACES = "instance_files"
MAX_BYTES = 2**34
# Matches the folders of an absolute path, up to its last part.
_FOLDERS = re.compile(r"""(?<![\w.:/~)}])(?:~|file://)?/(?:[^/\n"',:;()\[\]]+/)+""")
_TEXT_COLUMNS = ("instance", "params", "settings", "error", "metrics")
README = """These are the results of a campaign of flpbench: one row for each run in
runs.parquet and runs.csv, the solutions in solutions/, and the settings in config.yaml.
To check every solution again:

    flpbench verify THIS_FILE.zip
"""


def export(results: ResultsFolder, target: Path, with_instances: bool = True) -> int:
    """Write the results as a zip file without absolute paths, and return the number of rows."""
    from flpbench.reporting.tables import csv_text

    runs = results.runs()
    files = dict(_instance_files(results, runs)) if with_instances else {}
    for name in _TEXT_COLUMNS:
        cleaned = pa.array(map(_without_paths, runs[name].to_pylist()), runs[name].type)
        runs = runs.set_column(runs.schema.get_field_index(name), runs.schema.field(name), cleaned)
    files["runs.parquet"] = _parquet(runs)
    run_ids = runs["run_id"].to_pylist()
    files["runs.csv"] = csv_text(
        runs.column_names, (list(row.values()) for row in runs.to_pylist())
    ).encode()
    for kind in ("solutions", "traces"):
        files[f"{kind}/part-000001.parquet"] = _parquet(results.details(kind, run_ids))
    if config := stored_config(results):
        kept = {
            key: value
            for key, value in config.items()
            if key not in ("output", "relative_to", "executor", "tracking")
        }
        files["config.yaml"] = mapping_text(_without_paths(kept)).encode()
    for name in ("provenance", "grid", "design", "tuning", "tuning_search", "same_instances"):
        if (document := results.document(name)) is not None:
            files[f"{name}.json"] = json.dumps(_without_paths(document)).encode()
    for path in (*results.folder.glob("shared/*.json"), *results.folder.glob("instances/*.json")):
        files[str(path.relative_to(results.folder))] = path.read_bytes()
    files["README.txt"] = README.encode()
    files[CHECKSUMS] = "".join(
        f"{hashlib.sha256(files[name]).hexdigest()}  {name}\n" for name in sorted(files)
    ).encode()
    with (
        replacing(target) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name in sorted(files):
            archive.writestr(name, files[name])
    return len(runs)


@contextmanager
def opened(source: Path) -> Iterator[tuple[ResultsFolder, list[str]]]:
    """Yield the results in a folder or a zip file, and a sentence on each file that was changed.

    A zip file is unpacked into a temporary folder, which lasts as long as the context.
    """
    if not source.is_file() or source.name == "runs.parquet":
        results = ResultsFolder.existing(source)
        yield results, _changed_files(results.folder)
        return
    with TemporaryDirectory() as folder:
        try:
            with zipfile.ZipFile(source) as archive:
                if sum(each.file_size for each in archive.infolist()) > MAX_BYTES:
                    raise InputError(f"{source}: it unpacks to more than {MAX_BYTES >> 30} GiB")
                if not {CHECKSUMS, "runs.parquet"} <= set(archive.namelist()):
                    raise InputError(f"{source}: it was not written by `flpbench export`")
                archive.extractall(folder)
        except (zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{source}: cannot be read as a zip file ({error})") from None
        yield ResultsFolder(folder), _changed_files(Path(folder))


def stored_config(results: ResultsFolder) -> dict[str, Any]:
    """Return the settings of the folder's latest command, or nothing if it has none."""
    path = own_path(results, "config.yaml")
    config = read_mapping(path, resolve=False) if path.exists() else {}
    for key, kind in (("problem", dict), ("uncertainty", dict), ("format", str)):
        if not isinstance(config.get(key) or kind(), kind):
            del config[key]
    return config


def instance_path(results: ResultsFolder, config: dict[str, Any], name: str) -> Path | None:
    """Return the present path of a user's own instance, or None if it is public or not found."""
    bases = [
        results.folder / str(config.get("relative_to", ".")),
        *results.folder.resolve().parents[:2],
    ]
    if catalogue.named(name):
        return None
    found = next(filter(None, (locate(name, each) for each in bases)), None)
    return found and found.resolve()


def _instance_files(results: ResultsFolder, runs: pa.Table) -> Iterator[tuple[str, bytes]]:
    """Yield the name in the zip file and the bytes of each file of the user's own instances.

    Of a folder, only the files that are read are included. The last item is an index that maps each
    instance's hash to its place.
    """
    from flpbench.instances.tables.collect import files_of

    config, places = stored_config(results), {}
    for each in runs.group_by(["instance", "instance_digest"]).aggregate([]).to_pylist():
        key = each["instance_digest"]
        is_public = results.document(f"instances/{key}", {}).get("catalogue_names")
        if (path := instance_path(results, config, each["instance"])) is None or is_public:
            continue
        files = files_of(path)
        root = Path(
            os.path.commonpath(
                [path if path.is_dir() else path.parent, *(file.parent for file in files)]
            )
        )
        yield from (
            (f"{PLACES}/{key}/{file.relative_to(root)}", file.read_bytes()) for file in files
        )
        places[key] = f"{PLACES}/{key}/{path.relative_to(root)}"
    yield f"{PLACES}.json", json.dumps(places).encode()


def _changed_files(folder: Path) -> list[str]:
    """Return a sentence on each file that is changed or missing, and on each added data file."""
    if not (folder / CHECKSUMS).exists():
        return []
    text = (folder / CHECKSUMS).read_text(encoding="utf-8", errors="replace")
    lines = [line.partition("  ") for line in text.splitlines()]
    if not all(name for _, _, name in lines):
        return [f"{CHECKSUMS} is damaged"]
    listed = {name: checksum for checksum, _, name in lines}
    present = {
        str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.rglob("*")
        if path.is_file()
        and (str(path.relative_to(folder)) in listed or path.suffix in (".parquet", ".jsonl"))
    }
    return [
        f"{name} does not match its checksum"
        for name in sorted(listed | present)
        if listed.get(name) != present.get(name)
    ]


def _without_paths(value: Any) -> Any:
    """Return the value with each absolute path in it cut down to its last part."""
    if isinstance(value, dict):
        return {_without_paths(key): _without_paths(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_without_paths, value))
    return _FOLDERS.sub("", value) if isinstance(value, str) else value


def _parquet(table: pa.Table) -> bytes:
    """Return the table as the bytes of a Parquet file."""
    out = io.BytesIO()
    pq.write_table(table, out, compression="zstd")
    return out.getvalue()
