"""Connects to an MLflow store, with short timeouts and without MLflow's log messages."""

import logging
import os
import re
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import unquote

from filelock import FileLock

from flpbench.core.offline import keep_mlflow_offline
from flpbench.core.paths import replacing

_SQLITE = "sqlite:///"
ARTIFACTS = "mlflow-artifacts"
# A password shorter than this is not masked in running text, where it would match ordinary words.
LEAST_SECRET = 4


def absolute_uri(uri: str) -> str:
    """Return the URI with the path of a SQLite file made absolute.

    MLflow caches a store by its URI, so a relative one would not follow the working folder.
    """
    database = database_file(uri)
    return uri if database is None else f"{_SQLITE}{database}"


def database_file(uri: str) -> Path | None:
    """Return the absolute path of a SQLite URI's file, or None for any other URI."""
    return (
        Path(uri.removeprefix(_SQLITE)).expanduser().absolute() if uri.startswith(_SQLITE) else None
    )


def is_database(uri: str) -> bool:
    """Return whether a URI names a database itself, and not a server or a folder."""
    return uri.startswith(("sqlite", "postgresql", "mysql", "mssql"))


def without_password(text: str, uri: str = "") -> str:
    """Return the text without credentials in its addresses, and with `uri`'s password masked."""
    if secret := re.match(r"[\w+]+://[^:/]*:(.+)@", uri):
        text = text.replace(f":{secret[1]}@", "@")
        for spelling in {secret[1], unquote(secret[1])}:
            text = text.replace(spelling, "***") if len(spelling) >= LEAST_SECRET else text
    text = re.sub(r"//(?!/)\S*@", "//", text)
    return re.sub(r"(?i)\b(password|pwd|token|secret)=[^&\s]*&?", "", text).rstrip("?&")


def connect(uri: str) -> Any:
    """Return an MLflow client that gives up quickly, and contacts nothing but `uri`."""
    keep_mlflow_offline()
    # MLflow retries a dead server for minutes. That is needless, as the next sync catches up.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
    from mlflow import MlflowClient

    for chatty in ("alembic", "urllib3"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    if (database := database_file(uri)) is not None:
        if not database.exists():
            _create(database)
        # MLflow also retries an unreadable file for minutes, so open the file here to fail at once.
        with closing(sqlite3.connect(database, timeout=30)) as connection:
            connection.execute("PRAGMA schema_version")
            _follow_move(connection, (database.parent / ARTIFACTS).as_uri())
    elif is_database(uri):
        import sqlalchemy

        # The same holds for a database server that refuses the connection.
        sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect().close()
    return MlflowClient(absolute_uri(uri))


def _follow_move(connection: sqlite3.Connection, here: str) -> None:
    """Point the store's artifact paths to `here`, if the database has been moved.

    MLflow stores absolute paths, and flpbench keeps the artifacts beside the database.
    """
    with suppress(sqlite3.OperationalError), connection:
        query = "SELECT DISTINCT artifact_location FROM experiments WHERE artifact_location LIKE ?"
        for (old,) in connection.execute(query, [f"file://%/{ARTIFACTS}"]).fetchall():
            came_along = Path(unquote(here.removeprefix("file://"))).exists()
            if old != here and (
                came_along or not Path(unquote(old.removeprefix("file://"))).exists()
            ):
                for table, column in (
                    ("experiments", "artifact_location"),
                    ("runs", "artifact_uri"),
                ):
                    connection.execute(
                        f"UPDATE {table} SET {column} = :here || substr({column}, "
                        "length(:old) + 1) "
                        f"WHERE substr({column}, 1, length(:old)) = :old",
                        {"here": here, "old": old},
                    )


def _create(database: Path) -> None:
    """Create an empty MLflow database in a temporary folder, and then copy it into place.

    MLflow cannot open a database whose creation was cut short.
    """
    from mlflow import MlflowClient

    database.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as folder:
        fresh = Path(folder) / "mlflow.db"
        MlflowClient(f"{_SQLITE}{fresh}").search_experiments()
        with FileLock(f"{database}.lock"):
            if not database.exists():
                with replacing(database) as scratch:
                    shutil.copyfile(fresh, scratch)


def experiment_id(client: Any, uri: str, name: str) -> str:
    """Return the id of the experiment with this name, creating or restoring it if necessary."""
    if (experiment := client.get_experiment_by_name(name)) is not None:
        if experiment.lifecycle_stage != "active":
            client.restore_experiment(experiment.experiment_id)
        return str(experiment.experiment_id)
    # Artifacts go beside the database, since MLflow's default depends on the working folder.
    database = database_file(uri)
    artifacts = None if database is None else (database.parent / ARTIFACTS).as_uri()
    tags = {"mlflow.experimentKind": "custom_model_development"}
    try:
        return str(client.create_experiment(name, artifacts, tags))
    except Exception:
        # Another campaign may have created the experiment in the meantime.
        if (experiment := client.get_experiment_by_name(name)) is None:
            raise
        return str(experiment.experiment_id)
