"""The app's slow work, one job at a time. A night that waits in the journal is its own job."""

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from snorehmm import Journal, SnoreHMMError

_POLL_SECONDS, _TIDY_SECONDS = 2.0, 3600
KEEP_DAYS = "keep sound days"


@dataclass
class Job:
    """`subject` is a night's key or a sleeper's name. `news` is all that the process has told."""

    kind: str
    subject: str
    news: dict[str, Any] = field(default_factory=dict, compare=False)


class Jobs:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._wake, self._lock = journal, threading.Event(), threading.Lock()
        self._queue: list[Job] = []
        self._process: subprocess.Popen[str] | None = None
        self._thread, self._is_stopped = threading.Thread(target=self._work, daemon=True), False
        # The last job on each subject, for its outcome. `changes` rises as one ends.
        self.ended: dict[tuple[str, str], Job] = {}
        self.changes = 0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            if self._process:
                self._process.kill()
        self._wake.set()
        self._thread.join()

    @property
    def queue(self) -> list[Job]:
        """The first is running."""
        return list(self._queue)

    def add(self, kind: str, subject: object) -> None:
        with self._lock:
            if (job := Job(kind, str(subject))) not in self._queue:
                self.ended.pop((kind, job.subject), None)
                self._queue.append(job)
                self.changes += 1
        self._wake.set()

    def cancel(self, kind: str, subject: object) -> None:
        with self._lock:
            if (job := Job(kind, str(subject))) in self._queue:
                if job == self._queue[0] and self._process:
                    self._process.kill()
                self._queue.remove(job)
                self.ended[kind, job.subject] = Job(
                    kind, job.subject, {"error": "It was cancelled."}
                )
                self.changes += 1

    def delete_old_sound(self) -> None:
        if days := int(self._journal._database.setting(KEEP_DAYS) or 0):
            for entry in self._journal.entries():
                is_old = entry.date and entry.date < date.today() - timedelta(days)
                if is_old and entry.is_analysed and entry.kept_bytes:
                    self._journal.delete_sound(entry.key)

    def _work(self) -> None:
        seen, tidied = None, -float("inf")
        while not self._is_stopped:
            with suppress(SnoreHMMError):  # The pages tell of a journal that cannot be used.
                if seen != (seen := self._journal.revision):
                    self._find_waiting()
                if time.monotonic() > tidied + _TIDY_SECONDS:
                    tidied = time.monotonic()
                    self.delete_old_sound()
            if queue := self.queue:
                self._run(queue[0])
            else:
                self._wake.wait(_POLL_SECONDS)
                self._wake.clear()

    def _find_waiting(self) -> None:
        for entry in self._journal.entries():
            if not (entry.is_analysed or entry.error or ("analyse", str(entry.key)) in self.ended):
                self.add("analyse", entry.key)

    def _run(self, job: Job) -> None:
        command = [sys.executable, "-P", "-m", "snorehmm.app.job", str(self._journal.folder)]
        with self._lock:
            if self._is_stopped or job not in self._queue:
                return
            self._process = process = subprocess.Popen(
                [*command, job.kind, job.subject],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                start_new_session=True,  # Ctrl-C is for the app, which then ends it.
            )
        with process:
            for line in process.stdout or ():
                with suppress(ValueError, TypeError):  # A library may print a line of its own.
                    job.news = job.news | json.loads(line)
            process.wait()
        with self._lock:
            self._process = None
            if any(own is job for own in self._queue):
                if process.returncode:
                    job.news.setdefault("error", "It stopped, perhaps for lack of memory.")
                self._queue.remove(job)
                self.ended[job.kind, job.subject] = job
                self.changes += 1
