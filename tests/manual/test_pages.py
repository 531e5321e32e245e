"""Each page's code and commands run in their order, and give what the page says."""

import json
import re
import select
import shlex
import signal
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import numpy as np
import pytest
from serving import Server
from workspace import write_files

import snorehmm
from snorehmm import Journal, load_model, read_labels

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"```(python|sh)\n(.*?)```(?:\n```output\n(.*?)```)?", re.DOTALL)
NUMBER = re.compile(r"-?\d+\.?\d*")
SNORES = 16


def count(path):
    return len(read_labels(path).snores)


def demo_sentence(server):
    server.client.post("/demo")
    server.analysed()
    shown = re.findall(r'data-live="(?:value|sentence)">([^<]*)', server.client.get("/").text)
    quoted = re.search(
        r"> \*\*(.*)\*\* of snoring. (.*)", (ROOT / "docs/tutorials/snorer.md").read_text("utf-8")
    )
    assert_alike(" ".join(shown), " ".join(quoted.groups()))
    return server.nights()[0]["has_sound"]


# What must hold of each page's variables and files at its end. `said` is each command's output.
CHECKS = {
    "README": lambda v: len(v.night.snores) == SNORES and v.server.nights() == [],
    "snorer": lambda v: demo_sentence(v.server),
    "developer": lambda v: "44 snores" in Path("demo.html").read_text("utf-8"),
    "notebook": lambda v: len(v.table) == len(v.night),
    "researcher": lambda v: load_model("mine.npz").network == v.network,
    "app": lambda v: (
        json.loads(v.said[-1])[0]["key"] == 1 and v.server.analysed()[0]["snore_count"] == SNORES
    ),
    "bedside": lambda v: Path("nights").is_dir(),
    "checking": lambda v: (
        len(v.mended.snores) + 1
        == count("night.checked.json") + 1
        == count("marked.json")
        == SNORES
    ),
    "couples": lambda v: (
        [len(n.snores) for n in v.next_night.values()]
        == sorted(map(count, Path("both").glob("*.json")))[::-1]
        == [10, 6]
    ),
    "detectors": lambda v: "cough" in v.duckitt.classes and v.night.model == v.mine.name,
    "embedding": lambda v: (
        json.loads(v.figures)["snore_count"] == SNORES and "kept under" in v.said[0]
    ),
    "estimator": lambda v: np.mean(np.equal(v.found, v.labels)) > 0.95,
    "evaluating": lambda v: v.scores.events["snore"].f1 == 1 and "snore" in v.said[0],
    "extending": lambda v: (
        v.mine.classes == load_model("extended.npz").classes and "whistle" in v.mine.classes
    ),
    "features": lambda v: (
        v.values.shape[1] == 32
        and [*v.model.features.own.names] == ["crossings"]
        and [*v.with_airflow.features.own.names] == ["airflow"]
        and v.night.model == v.with_airflow.name
    ),
    "fields": lambda v: (
        v.scores.pooled.edit_rate() < 0.3 and "snore" in load_model("heart.npz").classes
    ),
    "formats": lambda v: count("night.TextGrid") == count("night.csv") == SNORES,
    "journal": lambda v: (
        len(v.journal[v.key].snores) == SNORES - 1
        and len(Journal("sleep")) == 11
        and Path("backup/summary.csv").exists()
    ),
    "lab": lambda v: v.scores.events["snore"].f1 == 1 and v.fit.offset == pytest.approx(2, abs=0.1),
    "live": lambda v: (
        [(s.label, s.end) for s in v.rest] == [("silence", 5)]
        and v.said[1].count('"label": "snore"') == SNORES
    ),
    "measures": lambda v: v.calibration.offset_db == pytest.approx(94 + 23.01, abs=0.1),
    "nights": lambda v: v.effect.values[0] == (65,) and str(v.effect) in v.said[0],
    "onnx": lambda v: len(v.snores) == SNORES,
    "posteriors": lambda v: (
        np.allclose(v.p.values.sum(axis=1), 1) and {*v.again.classes} == {*v.model.classes}
    ),
    "recording": lambda v: len(v.joined.snores) == 2 * SNORES,
    "stages": lambda v: v.asleep.summary().heard_seconds == 3000,
    "study": lambda v: (
        v.batch[0].resumed
        and v.batch[0].summary.snore_count == SNORES
        and "placebo" in Path("listed/summary.csv").read_text("utf-8")
    ),
    "teaching": lambda v: all(
        snorehmm.segment("night.m4a", model=m).snores[0].start > v.first.end
        for m in (v.personal, "bedroom.npz")
    ),
    "training": lambda v: (
        v.model.classes == load_model("mine.npz").classes and "whistle" in v.from_clips.classes
    ),
}
# Their commands rebuild or score the models, which takes an hour and the corpus.
NOT_RUN = ("metrics", "model-card")


class Shell:
    """Runs a page's commands. A server stays on loopback, and a microphone is a virtual one."""

    def __init__(self, request, run, sound):
        self._request, self._run, self._sound = request, run, sound
        self.server, self.said = None, []

    def __call__(self, line):
        words = shlex.split(line, comments=True)
        if words[:2] == ["pip", "install"]:
            project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
            assert words[2] in (".", *(f".[{name}]" for name in project["optional-dependencies"]))
        elif words[:2] == ["snorehmm", "app"]:
            self.close()
            flags = [word.replace("0.0.0.0", "127.0.0.1") for word in words[3:]]
            self.server = Server(Path(words[2]), *flags)
        elif words[0] == "curl":
            own = line.replace("8765", str(self.server.port)).replace(
                "$SNOREHMM_KEY", self.server.key
            )
            self.said.append(
                subprocess.check_output([*shlex.split(own), "-sf", "--noproxy", "*"], text=True)
            )
        elif "listen" in words:
            self.said.append(self._listened(words[words.index("listen") :]))
        elif words[0] == "snorehmm":
            status, printed, errors = self._run(*words[1:])
            assert (status, bool(printed)) == (0, True), (line, errors)
            self.said.append(printed)
        else:
            assert "venv" in line, line
        for flag in {"-o", "--plot", "--save-voices", "--save-settings"} & {*words}:
            assert Path(words[words.index(flag) + 1]).exists(), line

    def _listened(self, words):
        command = [sys.executable, "-m", "snorehmm", *words]
        if "-" in words:
            samples = (self._sound * 32768).astype("<i2").tobytes()
            return subprocess.check_output(command, input=samples).decode()
        self._request.getfixturevalue("pulse")
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as process:
            # In its first seconds it hears only zeros, and says so; outside its hours, nothing.
            select.select([process.stderr], [], [], 15)
            process.send_signal(signal.SIGINT)
            printed, errors = process.communicate()
        assert process.returncode == 0, errors
        return printed

    def close(self):
        if self.server:
            self.server.kill()


def assert_alike(printed, shown):
    """Rounding differs a little between processors."""
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    numbers = [list(map(float, NUMBER.findall(text))) for text in (printed, shown)]
    assert numbers[0] == pytest.approx(numbers[1], rel=0.03, abs=0.11)


@pytest.mark.filterwarnings("ignore::snorehmm.SnoreHMMWarning")
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p.stem not in NOT_RUN and BLOCK.search(p.read_text("utf-8"))],
    ids=lambda page: page.stem,
)
def test_its_code_and_commands(page, request, run, capsys, sound, night, m4a):
    write_files(page.stem, sound, night, m4a)
    names, shell = {}, Shell(request, run, sound)
    request.addfinalizer(shell.close)

    def ran(block):
        language, code, shown = block.groups()
        if language == "python":
            exec(code, names)
        else:
            list(map(shell, code.splitlines()))
        printed = capsys.readouterr().out
        if shown is None:
            return block[0]
        if not request.config.getoption("renew"):
            assert_alike(printed, shown)
        return f"```{language}\n{code}```\n```output\n{printed}```"

    text = BLOCK.sub(ran, page.read_text("utf-8"))
    if request.config.getoption("renew"):
        page.write_text(text, "utf-8")
    assert CHECKS[page.stem](types.SimpleNamespace(**names | vars(shell)))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.stem)
def test_its_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
