"""Tests of `flpbench data`, against a server on loopback."""

import hashlib
import http.server
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from flpbench.instances import catalogue, download
from flpbench.io.text import read_bytes

CONTENT = b"1 1\n0 5\n1 3\n"


@pytest.fixture
def mirror(monkeypatch):
    """Serve a script of answers on loopback, for a catalogue of one file.

    Yield the script to fill, the paths that were requested, and the catalogue's entry.
    """
    script, paths = [], []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            paths.append(self.path)
            status, body = script.pop(0)
            self.send_response(status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    entry = replace(catalogue.named("orlib/capa")[0], sha256=hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(download, "entries", lambda: [entry])
    monkeypatch.setattr(download, "FIRST_PAUSE", 0.01)
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        monkeypatch.setenv("FLPBENCH_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("FLPBENCH_DATA", "data")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield script, paths, entry
        server.shutdown()


def test_fetch_retries_until_the_checksum_holds(cli, mirror):
    """An error, a short body and a wrong body are retried. A good file is not fetched again."""
    script, paths, entry = mirror
    script += [(503, b""), (200, CONTENT[:5]), (200, CONTENT[::-1]), (200, CONTENT)]
    assert cli("data", "fetch", "orlib").status == 0
    assert read_bytes(entry.path()) == CONTENT
    assert cli("data", "fetch", "orlib").status == cli("data", "verify").status == 0
    assert paths == [f"/{entry.address}"] * 4


@pytest.mark.slow
def test_a_damaged_file_fails_verification(cli, mirror):
    """`verify` exits with status 1, although `list` still counts the file as present."""
    script, _, entry = mirror
    script.append((200, CONTENT))
    assert cli("data", "fetch", "orlib").status == 0
    entry.path().write_bytes(b"1")
    assert cli("data", "verify").status == 1
    assert "1 present" in cli("data", "list").out


@pytest.mark.slow
@pytest.mark.parametrize("answers", [[(404, b"")], [(200, CONTENT[:5])] * 4])
def test_a_failed_fetch_leaves_no_file(cli, mirror, answers):
    """After a 404 or four short bodies, the command fails and has written nothing."""
    mirror[0].extend(answers)
    outcome = cli("data", "fetch", "orlib")
    assert (outcome.status, "could not be fetched" in outcome.err) == (1, True)
    assert not [path for path in Path().rglob("*") if path.is_file()]


@pytest.mark.slow
def test_nothing_downloads_unasked(cli, mirror):
    """Solving a missing instance names the command that fetches it, and sends no request."""
    cli("solve", "orlib/capa").refuses("flpbench data fetch orlib")
    assert mirror[1] == []
