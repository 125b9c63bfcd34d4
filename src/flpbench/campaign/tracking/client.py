"""Connects to an MLflow store, quietly."""

import logging
import os
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from filelock import FileLock

from flpbench.core.offline import keep_mlflow_offline
from flpbench.core.paths import replacing

_SQLITE = "sqlite:///"


def absolute_uri(uri: str) -> str:
    """MLflow caches a store by its URI, so a relative one would not follow the working folder."""
    database = database_file(uri)
    return uri if database is None else f"{_SQLITE}{database}"


def database_file(uri: str) -> Path | None:
    return (
        Path(uri.removeprefix(_SQLITE)).expanduser().absolute() if uri.startswith(_SQLITE) else None
    )


def without_password(text: str) -> str:
    return re.sub(r"//[^/@\s]*@", "//", text)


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
    return MlflowClient(absolute_uri(uri))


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
    artifacts = None if database is None else (database.parent / "mlflow-artifacts").as_uri()
    tags = {"mlflow.experimentKind": "custom_model_development"}
    return str(client.create_experiment(name, artifacts, tags))


def runs_link(server: str, experiment: str) -> str:
    """Without the query, a fresh browser opens the view for generative models."""
    return f"{server.rstrip('/')}/#/experiments/{experiment}/runs?workflowType=machine_learning"
