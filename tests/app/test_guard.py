"""A bedroom's sound is private."""

import re
import shutil
import socket
import ssl
import subprocess
import sys

import httpx
import pytest
from serving import Server

from snorehmm import Journal
from snorehmm.app import actions, api, downloads, views


@pytest.fixture(scope="module")
def server(tmp_path_factory, m4a):
    Journal(folder := tmp_path_factory.mktemp("sleep")).add(m4a, keep=True)
    yield (server := Server(folder))
    server.kill()


def test_every_route_refuses_a_missing_or_wrong_key(server):
    routes = [
        (method, route.path.replace("{key}", "1"))
        for module in (api, views, actions, downloads)
        for route in module.router.routes
        for method in route.methods
    ]
    before, cookie = Journal(server.folder).revision, f"snorehmm-{server.port}"
    assert len(routes) > 30
    for headers in (
        {},
        {"Authorization": "Bearer"},
        {"Authorization": f"Bearer {server.key[:-1]}"},
        {"Cookie": f"{cookie}="},
        {"Cookie": f"{cookie}={server.key}"},
    ):
        with server.connect(**headers) as client:
            for method, path in [*routes, ("GET", "/openapi.json"), ("GET", "/?key=wrong")]:
                assert client.request(method, path).status_code == 401, (method, path)
    assert Journal(server.folder).revision == before


def test_the_link_sets_a_cookie_and_leaves_the_address_bar(server):
    with server.connect() as client:
        answer = client.get(server.link)
        assert (answer.status_code, answer.headers["location"]) == (303, "/")
        assert re.search("HttpOnly.*SameSite", answer.headers["set-cookie"])
        assert server.key not in answer.headers["set-cookie"]
        page = client.get("/")
    assert page.status_code == 200
    assert "default-src 'none'; script-src 'self';" in page.headers["content-security-policy"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "other.example"}, 400),
        ({"Host": "localhost.other.example"}, 400),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "audio"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
    ],
)
def test_another_site_cannot_use_it_even_with_the_key(server, headers, status):
    assert server.client.get("/api/nights", headers=headers).status_code == status


def test_the_key_is_kept_and_can_be_replaced(serve):
    (first := serve()).kill()
    second = serve()
    assert second.key == first.key
    new = second.client.post("/new-key").json()["said"].partition("?key=")[2]
    assert second.client.get("/api/nights").status_code == 401
    assert second.connect(Authorization=f"Bearer {new}").get("/api/nights").json() == []
    second.kill()
    assert serve("--new-key").key not in (new, first.key)


def test_a_given_key_stays_out_of_the_log(serve):
    server = serve(SNOREHMM_KEY="a-secret-of-my-own")
    assert server.connect().get(server.link).status_code == 303
    assert server.key not in server.kill()


def test_beyond_loopback_it_shows_a_code_and_a_caution(capsys, tmp_path):
    from snorehmm.app.guard import Key
    from snorehmm.app.server import Options, _announce

    key = Key(Journal(tmp_path))
    _announce(Options("192.0.2.7", 80, None, None, [], 1, False, True), 8765, key)
    said = capsys.readouterr().out
    assert f"open http://192.0.2.7:8765/?key={key.value}" in said
    assert ("█" in said, "a network that you trust" in said) == (True, True)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl on the PATH")
def test_it_takes_a_certificate(serve, tmp_path):
    public, private = tmp_path / "public.pem", tmp_path / "private.pem"
    made = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=a -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*made.split(), "-out", public, "-keyout", private], check=True)
    server = serve("--certificate", public, "--private-key", private)
    answer = httpx.get(
        server.link, verify=ssl.create_default_context(cafile=public), trust_env=False
    )
    assert "Secure" in answer.headers["set-cookie"]


def test_what_stops_it_is_named(server, run, tmp_path, monkeypatch):
    assert "Another `snorehmm app`" in run("app", server.folder)[2]
    assert "certificate" in run("app", "new", "--certificate", "none.pem")[2]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port picks another" in run("app", "new", "--port", taken.getsockname()[1])[2]
    monkeypatch.delitem(sys.modules, "snorehmm.app.server")
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert 'pip install "snorehmm[app]"' in run("app", "new")[2]
