"""A real `snorehmm app` on loopback."""

import os
import re
import subprocess
import sys
import time

import httpx


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.05)
    return found


class Server:
    def __init__(self, folder, *flags, prelude="", **environment):
        code = f"{prelude}\nimport sys, snorehmm.cli\nsys.exit(snorehmm.cli.main(sys.argv[1:]))"
        command = [sys.executable, "-c", code, "app", folder, "--port=0", "--no-browser", *flags]
        self.folder = folder
        self.process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=os.environ | environment,
        )
        self.said = ""
        while "Ctrl-C" not in self.said:
            self.said += (line := self.process.stdout.readline())
            assert line, self.said
        self.address, key = re.search(r"Open (\S+?)/(?:\?key=(\S+))?\s", self.said).groups()
        self.key = key or environment["SNOREHMM_KEY"]
        self.link, self.port = f"{self.address}/?key={self.key}", int(self.address.split(":")[-1])
        self.client = self.connect(Authorization=f"Bearer {self.key}")

    def connect(self, **headers):
        return httpx.Client(base_url=self.address, headers=headers, timeout=120, trust_env=False)

    def kill(self):
        """Gives all that it printed."""
        self.client.close()
        if self.process.returncode is None:
            self.process.kill()
            self.said += self.process.communicate()[0]
        return self.said

    def upload(self, *paths, name=None, **fields):
        files = [("file", (name or path.name, path.read_bytes())) for path in paths]
        return self.client.post("/api/nights", files=files, data=fields)

    def nights(self):
        return self.client.get("/api/nights").json()

    def analysed(self):
        def done():
            nights = self.nights()
            return all(n["snore_count"] is not None or n["error"] for n in nights) and nights

        return until(done)

    def files(self):
        """Other than the journal's own."""
        found = (path for path in self.folder.rglob("*") if path.is_file())
        return [path for path in found if not path.name.startswith(("journal.", ".app"))]
