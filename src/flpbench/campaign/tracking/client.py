"""Connects to an MLflow store, quietly."""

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
# A shorter password would be found inside ordinary words.
LEAST_SECRET = 4


def absolute_uri(uri: str) -> str:
    """MLflow caches a store by its URI, so a relative one would not follow the working folder."""
    database = database_file(uri)
    return uri if database is None else f"{_SQLITE}{database}"


def database_file(uri: str) -> Path | None:
    return (
        Path(uri.removeprefix(_SQLITE)).expanduser().absolute() if uri.startswith(_SQLITE) else None
    )


def without_password(text: str, uri: str = "") -> str:
    """Take credentials out of the addresses in a text, and those of `uri` out of all of it."""
    if secret := re.match(r"[\w+]+://[^:/]*:(.+)@", uri):
        text = text.replace(f":{secret[1]}@", "@")
        for spelling in {secret[1], unquote(secret[1])}:
            text = text.replace(spelling, "***") if len(spelling) >= LEAST_SECRET else text
    text = re.sub(r"//(?!/)\S*@", "//", text)
    return re.sub(r"(?i)\b(password|pwd|token|secret)=[^&\s]*&?", "", text).rstrip("?&")


def connect(uri: str) -> Any:
    """An MLflow client that gives up quickly, and contacts nothing but `uri`."""
    keep_mlflow_offline()
    # By default a server that is down costs minutes; the next attempt catches up anyway.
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
        # MLflow retries a file that it cannot open for minutes too.
        with closing(sqlite3.connect(database, timeout=30)) as connection:
            connection.execute("PRAGMA schema_version")
            _follow_move(connection, (database.parent / ARTIFACTS).as_uri())
    elif uri.startswith(("postgresql", "mysql", "mssql")):
        import sqlalchemy

        # And a database that refuses it.
        sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect().close()
    return MlflowClient(absolute_uri(uri))


def _follow_move(connection: sqlite3.Connection, here: str) -> None:
    """MLflow stores absolute places, and ours are beside the database wherever that now is."""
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
    """Under another name first: MLflow cannot open a database whose creation was cut short."""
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
    """Of the experiment of this name, which is created or restored if need be."""
    if (experiment := client.get_experiment_by_name(name)) is not None:
        if experiment.lifecycle_stage != "active":
            client.restore_experiment(experiment.experiment_id)
        return str(experiment.experiment_id)
    # Beside the database, not in whatever the working folder is.
    database = database_file(uri)
    artifacts = None if database is None else (database.parent / ARTIFACTS).as_uri()
    tags = {"mlflow.experimentKind": "custom_model_development"}
    try:
        return str(client.create_experiment(name, artifacts, tags))
    except Exception:
        # Another campaign may have been quicker.
        if (experiment := client.get_experiment_by_name(name)) is None:
            raise
        return str(experiment.experiment_id)


def runs_link(server: str, experiment: str, view: str | None = None) -> str:
    """Without `workflowType`, a fresh browser opens the view for generative models."""
    link = f"{server.rstrip('/')}/#/experiments/{experiment}/runs?workflowType=machine_learning"
    return link if view is None else f"{link}&viewStateShareKey={view}"
