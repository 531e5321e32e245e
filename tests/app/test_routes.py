"""The public routes, bad uploads, and kills."""

import io
import select
import socket
import threading
from contextlib import suppress

import httpx
import numpy as np
import pytest
import soundfile
from rooms import Room
from serving import until

import snorehmm
from snorehmm import Journal


def test_a_script_adds_a_night(serve, m4a):
    server, night = serve(), snorehmm.segment(m4a)
    answer = server.upload(m4a, start_time="2026-03-29T00:10", tags=["guard", "wine"])
    assert (answer.status_code, answer.json()["snore_count"]) == (202, None)
    (found,) = server.analysed()
    wanted = {"key": 1, "sleeper": "me", "date": "2026-03-28", "tags": ["guard", "wine"]}
    assert found == found | wanted | {"snore_count": len(night.snores), "source": "night.m4a"}
    assert server.client.get("/api/nights/1").json() == found
    assert server.upload(m4a, name="again.m4a").json()["key"] == 1
    assert [path.read_bytes() for path in server.files() if "m4a" in path.name] == [
        m4a.read_bytes()
    ]
    assert server.client.get("/api/nights/2").status_code == 404
    paths = server.client.get("/openapi.json").json()["paths"]
    assert {path: set(own) for path, own in paths.items()} == {
        "/api/nights": {"get", "post"},
        "/api/nights/{key}": {"get"},
    }


def test_the_pages_are_served(serve, night, tmp_path):
    """Without a browser, so that it can run on the wheel alone."""
    Journal(tmp_path / "sleep").add(night)
    client = serve().client
    assert f"{len(night.snores)} snores" in client.get("/").text
    for path in ("/trend", "/more", "/add", "/app.js", "/app.css", "/icon.svg", "/report.pdf"):
        assert client.get(path).status_code == 200, path


def test_parts_and_phones(serve, tmp_path):
    server, phones = serve(), Room([(0, 30)], [(32, 70)], 70).phones()
    sounds = phones | {"a": phones["ann"][:400_000], "b": phones["ann"][400_000:800_000]}
    for name, samples in sounds.items():
        soundfile.write(tmp_path / f"{name}.wav", samples, 16_000)
    server.upload(tmp_path / "ann.wav", tmp_path / "bob.wav", sleeper=["ann", "bob"])
    assert "whose night" in server.upload(tmp_path / "a.wav").json()["detail"]
    server.upload(tmp_path / "a.wav", tmp_path / "b.wav", sleeper="ann")
    found = [(n["key"], n["sleeper"], round(n["duration"])) for n in server.analysed()]
    assert found == [(1, "ann", 70), (1, "bob", 70), (2, "ann", 50)]


def test_an_uploaded_name_is_never_a_path(serve, sound, tmp_path):
    server = serve()
    names = ["../../../out.wav", str(tmp_path / "out.wav"), "..\\..\\out.wav", "..", "é" * 300]
    for number, name in enumerate(names, 1):
        soundfile.write(tmp_path / "a.wav", sound[: 16_000 * number], 16_000)
        assert server.upload(tmp_path / "a.wav", name=name).status_code == 202, name
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.wav", "sleep"]
    assert [n["duration"] for n in server.analysed()] == [1, 2, 3, 4, 5]


def test_a_playlist_opens_nothing(serve, m4a, tmp_path):
    server = serve()
    with socket.create_server(("127.0.0.1", 0)) as ours:
        for target in (m4a, f"http://127.0.0.1:{ours.getsockname()[1]}/night.m4a"):
            for name, text in (
                (
                    "a.m3u8",
                    f"#EXTM3U\n#EXT-X-TARGETDURATION:70\n#EXTINF:70,\n{target}\n#EXT-X-ENDLIST",
                ),
                ("a.ffconcat", f"ffconcat version 1.0\nfile '{target}'\n"),
            ):
                (tmp_path / name).write_text(text)
                for sent_as in (name, "a.m4a"):
                    assert server.upload(tmp_path / name, name=sent_as).status_code == 422
        assert select.select([ours], [], [], 0)[0] == []
    assert (server.nights(), server.files()) == ([], [])


def test_bad_uploads_get_a_plain_message_and_leave_nothing(serve, wav, m4a, night, tmp_path):
    server = serve("--max-upload", "1")
    (tmp_path / "empty.m4a").touch()
    night.save(tmp_path / "result.json")
    head = b'--x\r\nContent-Disposition: form-data; name="file"; filename="a.wav"\r\n\r\n'
    form = {"Content-Type": "multipart/form-data; boundary=x"}

    def post(content, **options):
        return server.client.post("/api/nights", content=content, **options)

    for answer, status, words in (
        (server.upload(wav), 413, "up to 1 MB"),
        (post(iter([head, wav.read_bytes()]), headers=form), 413, "up to 1 MB"),
        (post(head + b"RIFF", headers=form), 400, "cut off"),
        (post(m4a.read_bytes()), 415, "-F file=@"),
        (server.upload(tmp_path / "empty.m4a"), 422, "empty.m4a"),
        (server.upload(tmp_path / "result.json"), 422, "result.json"),
        (server.upload(m4a, start_time="last night"), 422, "start_time must be like"),
        (server.upload(m4a, sleper="ann"), 422, "sleeper"),
    ):
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text
        assert str(tmp_path) not in answer.text
    assert (server.nights(), server.files()) == ([], [])


def test_a_full_disk_leaves_nothing(serve, wav, m4a):
    server = serve(prelude="import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (10**6, 10**6))")
    answer = server.upload(wav)
    assert (answer.status_code, "not enough room" in answer.text) == (507, True)
    assert (server.nights(), server.files()) == ([], [])
    assert server.upload(m4a).status_code == 202


def test_a_piece_of_sound_is_wav_in_ranges(serve, wav, sound, tmp_path):
    Journal(tmp_path / "sleep").add(wav)
    client, address = serve().client, "/nights/1/sound?start=20.5&seconds=3"
    whole = client.get(address).content
    samples, rate = soundfile.read(io.BytesIO(whole))
    assert np.corrcoef(samples, sound[int(20.5 * rate) : int(23.5 * rate)])[0, 1] > 0.99
    part = client.get(address, headers={"Range": "bytes=0-1"})
    assert (part.status_code, part.content) == (206, whole[:2])


def test_killed_during_an_upload(serve, wav):
    server = serve()
    with socket.create_connection(("127.0.0.1", server.port)) as sender:
        sender.sendall(
            f"POST /api/nights HTTP/1.1\r\nHost: localhost\r\n"
            f"Authorization: Bearer {server.key}\r\n"
            "Content-Type: multipart/form-data; boundary=x\r\nContent-Length: 9000000\r\n\r\n"
            '--x\r\nContent-Disposition: form-data; name="file"; filename="a.wav"\r\n\r\n'.encode()
            + wav.read_bytes()
        )
        until(server.files)
        server.kill()
    server = serve()
    assert (server.nights(), server.files()) == ([], [])


def test_killed_during_an_analysis(serve, sound, tmp_path):
    soundfile.write(path := tmp_path / "long.wav", np.tile(sound, 40), 16_000)
    server = serve()
    server.upload(path)
    until(lambda: any(job.get("percent") for job in server.client.get("/state").json()["jobs"]))
    server.kill()
    assert [entry.summary for entry in Journal(server.folder).entries()] == [None]
    assert [n["snore_count"] for n in serve().analysed()] == [len(snorehmm.segment(path).snores)]


@pytest.mark.parametrize("count", [1, 4])
def test_killed_during_corrections(serve, night, tmp_path, count):
    Journal(tmp_path / "sleep").add(night)
    server, accepted = serve(), []

    def correct():
        with suppress(httpx.TransportError), server.connect(**server.client.headers) as client:
            for s in night.snores:
                stretches = [["me", s.start, s.end, "other"]]
                accepted.append(client.post("/nights/1/correct", json={"stretches": stretches}))

    (sender := threading.Thread(target=correct)).start()
    until(lambda: len(accepted) >= count)
    server.kill()
    sender.join()
    (found,) = serve().nights()
    assert found["corrections"] - len(accepted) in (0, 1)
    assert found["snore_count"] == len(night.snores) - found["corrections"]
    assert found["snore_count"] == len(Journal(server.folder)[1].snores)
