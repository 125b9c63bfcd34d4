"""Packs a results folder into a zip file for a referee, and opens such a file."""

import hashlib
import io
import json
import re
import stat
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from flpbench.core.errors import InputError
from flpbench.core.paths import replacing
from flpbench.instances import catalogue
from flpbench.io.yaml_file import mapping_text
from flpbench.publishing.rerun import Rerun
from flpbench.publishing.workspace import FOLDER, File, Workspace, settings_of, user_path
from flpbench.reporting.tables import csv_text
from flpbench.results import limit_rules, published_tables
from flpbench.results.folder import ResultsFolder

CHECKSUMS = "SHA256SUMS"
# This document gives the place of each of the user's own instances, by its hash.
PLACES = "instance_files"
MAX_BYTES = 2**34
# Matches the folders of an absolute path, up to its last part.
_FOLDERS = re.compile(r"""(?<![\w.:/~)}])(?:~|file://)?/(?:[^/\n"',:;()\[\]]+/)+""")
_TEXT_COLUMNS = ("instance", "params", "settings", "error", "metrics")
_DOCUMENTS = (
    "provenance",
    "grid",
    "design",
    "tuning",
    "tuning_search",
    "same_instances",
    limit_rules.DOCUMENT,
    published_tables.DOCUMENT,
)
README = """These are the results of a campaign of flpbench: one row for each run in
runs.parquet and runs.csv, and the solutions in solutions/. To check every solution again:

    flpbench verify THIS_FILE.zip

The authors' own solvers, instances and tables are in files/, if they have included any. To make
all the runs again, which runs that code, unpack this file and say:

    mkdir -p files && cd files
    for campaign in ../config*.yaml; do flpbench run "$campaign"; done
"""


class Exported(NamedTuple):
    """What a supplement holds, with a sentence on each thing that it lacks."""

    num_rows: int
    num_campaigns: int
    own_files: list[str]
    notes: list[str]


def export(
    results: ResultsFolder, target: Path, with_instances: bool = True, with_code: bool = True
) -> Exported:
    """Write the results as a zip file without absolute paths, with what reruns them."""
    table, workspace = results.runs(), Workspace(results)
    runs = table.to_pandas()
    paths = _add_instances(results, runs, workspace) if with_instances else {}
    rerun = Rerun(results, workspace, paths, with_code)
    campaigns = list(rerun.campaigns(runs)) if len(runs) else []
    contents = _tables(results, table)
    for number, keys in enumerate(campaigns, start=1):
        # A formula's divisions would look like a path.
        formula = {key: keys[key] for key in ("time_limit",) if key in keys}
        name = "config.yaml" if number == 1 else f"config-{number}.yaml"
        contents[name] = mapping_text(_without_paths(keys) | formula).encode()
    documents = {name: _without_paths(results.document(name)) for name in _DOCUMENTS}
    packed = {key: f"{FOLDER}/{path}" for key, path in paths.items() if not catalogue.named(path)}
    documents[PLACES] = packed or None
    documents["long_settings"] = _long_settings(results, runs, workspace.config) or None
    for name, document in documents.items():
        if document is not None:
            contents[f"{name}.json"] = json.dumps(document).encode()
    for path in (*results.folder.glob("shared/*.json"), *results.folder.glob("instances/*.json")):
        contents[str(path.relative_to(results.folder))] = path.read_bytes()
    notes = _without_paths(list(rerun.notes))
    contents["README.txt"] = "\n".join([README, *notes, ""]).encode()
    files = {name: File(content) for name, content in contents.items()}
    _write(target, files | {f"{FOLDER}/{name}": file for name, file in workspace.files.items()})
    return Exported(len(runs), len(campaigns), sorted(workspace.files), notes)


def _tables(results: ResultsFolder, runs: pa.Table) -> dict[str, bytes]:
    """Return the files of the rows, the solutions and the traces."""
    for name in _TEXT_COLUMNS:
        cleaned = pa.array(map(_without_paths, runs[name].to_pylist()), runs[name].type)
        runs = runs.set_column(runs.schema.get_field_index(name), runs.schema.field(name), cleaned)
    rows = (list(row.values()) for row in runs.to_pylist())
    files = {"runs.parquet": _parquet(runs), "runs.csv": csv_text(runs.column_names, rows).encode()}
    run_ids = runs["run_id"].to_pylist()
    for kind in ("solutions", "traces"):
        files[f"{kind}/part-000001.parquet"] = _parquet(results.details(kind, run_ids))
    return files


def _add_instances(
    results: ResultsFolder, runs: pd.DataFrame, workspace: Workspace
) -> dict[str, str]:
    """Add the user's own instances to the workspace, and return their new names by their hashes.

    A user's copy of a public instance is not packed, and gets the catalogue's name.
    """
    paths = {}
    for name, key in runs.drop_duplicates("instance_digest")[
        ["instance", "instance_digest"]
    ].values:
        public_names = results.document(f"instances/{key}", {}).get("catalogue_names")
        if public_names and user_path(results, workspace.config, name) is not None:
            paths[key] = public_names[0]
        elif not public_names and (path := workspace.add_instance(name)) is not None:
            paths[key] = path
    return paths


def _long_settings(
    results: ResultsFolder, runs: pd.DataFrame, config: dict[str, Any]
) -> dict[str, Any]:
    """Return the values of the settings that the rows have as hashes, by those hashes."""
    found: dict[str, Any] = {}
    for text in runs.settings.unique():
        values = settings_of(text, results, config)
        found |= {old: values[key] for key, old in json.loads(text).items() if values[key] != old}
    return found


def _write(target: Path, files: dict[str, File]) -> None:
    """Write the files and their checksums as a zip file."""
    sums = (
        f"{hashlib.sha256(files[name].content).hexdigest()}  {name}\n" for name in sorted(files)
    )
    files = files | {CHECKSUMS: File("".join(sums).encode())}
    with replacing(target) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, file in sorted(files.items()):
            entry = zipfile.ZipInfo(name, time.localtime()[:6])
            entry.external_attr = (stat.S_IFREG | (0o755 if file.is_executable else 0o644)) << 16
            archive.writestr(entry, file.content, zipfile.ZIP_DEFLATED)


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
        if path.is_file() and (str(path.relative_to(folder)) in listed or _is_data(path, folder))
    }
    return [
        f"{name} does not match its checksum"
        for name in sorted(listed | present)
        if listed.get(name) != present.get(name)
    ]


def _is_data(path: Path, folder: Path) -> bool:
    """Return whether a file could add to the rows. A rerun in the user's files adds nothing."""
    return path.suffix in (".parquet", ".jsonl") and not path.is_relative_to(folder / FOLDER)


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
