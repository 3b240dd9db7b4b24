"""Whom the server answers, and what it refuses."""

import json
import socket

import pytest

from livetpa.web.guard import MOST_BYTES
from tests.app.web.serving import viewing
from tests.support.commands import command
from tests.support.filters import fill, snapshot, write_job

ASKS = [
    *(
        ("GET", path)
        for path in ("/", "/static/page.js", "/static/plotly.js", "/events", "/tablet", "/absent")
    ),
    *(("GET", path) for path in ("/figure/band_levels", "/records", "/sound/0")),
    *(("POST", path) for path in ("/command", "/mend", "/sounds")),
]
EXCLUDE = json.dumps({"ids": [2], "restore": False, "why": "a test"})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    fill(folder := write_job(tmp_path_factory.mktemp("guard")))
    return folder


@pytest.fixture(scope="module")
def served(folder):
    with viewing(folder) as client:
        client.until()
        yield client


@pytest.fixture
def client(served, folder):
    """Nothing that is asked here may change the job."""
    before = snapshot(folder)
    yield served
    assert snapshot(folder) == before


def test_it_listens_on_the_loopback_address_with_a_new_token_each_time(client, folder):
    with viewing(folder) as other:
        assert client.host == other.host == "127.0.0.1"
        assert client.token != other.token and len(client.token) >= 32
    status, page, headers = client.send("GET", "/")
    assert status == 200 and "default-src 'none'" in headers["Content-Security-Policy"]
    assert b"http" not in page and client.get("/tablet") == {}


@pytest.mark.parametrize(("method", "path"), ASKS)
def test_every_request_needs_the_token(client, method, path):
    for token in (None, "", client.token[:-1], client.token + "0", "é" * 32):
        status, body, _ = client.send(method, path, EXCLUDE if method == "POST" else None, token=token)
        assert status == 403 and b"token" in body and client.token.encode() not in body


@pytest.mark.parametrize(("method", "path"), ASKS)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(client, method, path):
    port = client.port
    hosts = ["other.invalid", f"other.invalid:{port}", f"127.0.0.1.other.invalid:{port}", "127.0.0.1", ""]
    hosts += [f"127.0.0.1:{port + 1}", f"other.invalid@127.0.0.1:{port}", f"127.0.0.1:{port}/x", "[", "a:b"]
    origins = [
        "null",
        "http://other.invalid",
        f"http://127.0.0.1:{port + 1}",
        f"https://127.0.0.1:{port}",
        "",
    ]
    for headers in [*({"Host": host} for host in hosts), *({"Origin": origin} for origin in origins)]:
        assert client.send(method, path, EXCLUDE if method == "POST" else None, headers)[0] in (400, 403), (
            headers
        )


def test_its_own_names_are_answered(client):
    for name in ("127.0.0.1", "localhost", "LOCALHOST"):
        host = f"{name}:{client.port}"
        assert client.send("GET", "/", headers={"Host": host, "Origin": f"http://{host}"})[0] == 200


def test_a_request_that_is_too_large_is_refused_before_it_is_read(client):
    assert client.send("POST", "/mend", headers={"Content-Length": str(10**12)})[0] == 413
    padded = EXCLUDE.encode().ljust(MOST_BYTES + 1)
    with socket.create_connection((client.host, client.port)) as connection:
        head = f"POST /mend?token={client.token} HTTP/1.1\r\nHost: {client.host}:{client.port}\r\n"
        connection.sendall(f"{head}Transfer-Encoding: chunked\r\n\r\n{len(padded):x}\r\n".encode() + padded)
        assert b" 413 " in connection.recv(100)


def test_only_a_post_changes_anything_and_no_path_names_a_file(client):
    for path in ("/mend", "/command", "/sounds"):
        assert client.send("GET", path, ids=2, why="a test", restore="false")[0] == 405
    for path in (
        "/static/../routes.py",
        "/static/..%2Froutes.py",
        "/static/index.html",
        "/plan.toml",
        "/sound/x",
    ):
        assert client.send("GET", path)[0] == 404


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("/mend", "", "JSON object"),
        ("/mend", "[" * 100_000, "JSON object"),
        ("/mend", b"\xff\xfe\x00", "JSON object"),
        ("/mend", '{"ids": [true], "restore": false, "why": "x"}', "`ids`"),
        ("/mend", '{"ids": [2], "restore": "no", "why": "x"}', "`restore`"),
        ("/command", '{"verb": "arm", "seen": [0, 0]}', "no command"),
        ("/command", '{"verb": "skip", "seen": [0, 0]}', "running no test"),
    ],
    ids=range(7),
)
def test_a_malformed_request_is_told_its_fault(client, path, body, cause):
    status, answer, _ = client.send("POST", path, body)
    assert status == 400 and cause in answer.decode()


def test_the_commands_name_what_is_wrong_with_their_options(client, folder, tmp_path):
    for arguments, cause in (
        (["view", folder, "--port", client.port], "is in use"),
        (["view", folder, "--port", 70000], "from 1 to 65535"),
        (["view", folder, "--host", "a" * 70], "not an address of this computer"),
        (["view", tmp_path / "absent"], "absent"),
        (["run", folder, "--port", 0], "go with --view"),
    ):
        ran = command(*arguments)
        assert ran.code == 1 and cause in ran.err
