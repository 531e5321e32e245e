"""The commands' arguments and help. It imports nothing slow."""

import argparse
from datetime import time
from typing import Any, NoReturn

from snorehmm import methods
from snorehmm.cli import journal_parser
from snorehmm.cli.values import (
    date_and_time,
    name_and_examples,
    name_and_states,
    number_of_total,
    number_or_name,
    old_and_new,
    time_of_day,
    time_or_seconds,
    time_zone,
    two_times,
)
from snorehmm.core.version import __version__

_FOLDER_HELP = "audio with label files of the same names, or a subfolder of clips per class"
_CHANNEL_HELP = "a number from 0, an EDF channel's name, or a sound track such as 'track 2'"
_EXAMPLES = {
    "app": ["app sleep/", "app sleep/ --host 0.0.0.0"],
    "demo": ["demo"],
    "segment": [
        "segment night.m4a",
        "segment night.m4a -o night.TextGrid --plot night.png",
        "segment part1.wav part2.wav --join --json",
        "segment study/ -o results/ --subfolders sleepers",
        "segment manifest.csv -o results/ --shard 3/20",
        "segment left.m4a right.m4a --sleepers ann bob -o results/",
        "segment mono.m4a --examples ann=61.8,66 bob=904.2,909.1",
    ],
    "report": [
        "report night.m4a --clips",
        "report left.m4a right.m4a --sleepers ann bob --clips",
        "report results/ --tags diary.csv",
        "report marked.txt --audio night.m4a",
        "report night.m4a -o night.pdf --start-time 2026-03-28T23:10 --time-zone Europe/London",
        'report mon.json tue.json wed.m4a --tags alcohol "alcohol,on my side" "" -o trend.html',
    ],
    "compare": [
        "compare results/ guard --tags diary.csv",
        "compare results/ guard strips --tags diary.csv --measure loudness_over_room",
        "compare results/ --since 2026-03-15 --plot change.png",
    ],
    "journal": [
        "journal add sleep/ night.m4a --sleeper ann",
        "journal import sleep/ results/ diary.csv",
        "journal list sleep/",
    ],
    "listen": [
        "listen -o tonight.json",
        "listen -o nights/ --hours 22:00-08:00 --episodes --clips",
        "listen - --sample-rate 16000 --pcm s16le < sound.raw",
    ],
    "relabel": ["relabel night.json 3725.2 3726.9 other -o mended.json"],
    "measure": ["measure marked.txt night.m4a -o marked.json"],
    "adapt": ["adapt night.checked.json night.m4a -o mine.npz", "adapt labelled/ -o mine.npz"],
    "train": [
        "train labelled/ -o mine.npz --classes snore=3 cough=2 silence --unlabelled silence",
        "train clips/ -o mine.npz",
        "train hearts/ -o heart.npz --features auto --save-settings heart.toml",
    ],
    "extend": ["extend clips/ -o mine.npz", "extend more/ --model mine.npz -o mine2.npz"],
    "cross-validate": ["cross-validate labelled/ --unlabelled silence --folds 3"],
    "evaluate": [
        "evaluate marked.txt night.json",
        "evaluate scored.xml phone.m4a --align study.edf --align-channel Snore",
        "evaluate labelled/ --model mine.npz",
        "evaluate marked.txt night.wav --model mine.npz",
    ],
    "export": ["export snore.onnx", "export mine.onnx --model mine.npz --sensitivity 0.7"],
    "compile": ["compile", "compile --model default duckitt"],
    "convert": [
        "convert night.json night.TextGrid",
        "convert study.TextGrid night.csv --tier sounds --map Snoring=snore",
    ],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"snorehmm: error: {message}. See `{self.prog} --help`.\n")

    def format_help(self) -> str:
        """Opens with the description, which argparse would put after a long usage."""
        about = f"{self.description}\n\n"
        return about + super().format_help().replace(about, "", 1)


def parser() -> argparse.ArgumentParser:
    def described(about: str, examples: list[str]) -> dict[str, Any]:
        first, *others = (f"  snorehmm {example}" for example in examples)
        layout = argparse.RawDescriptionHelpFormatter
        return {
            "description": f"{about[0].upper()}{about[1:]}. For example:\n\n{first}",
            "epilog": "\n".join(["more examples:", *others]) if others else None,
            "formatter_class": layout,
            "allow_abbrev": False,
        }

    about = "Find and measure snoring in a night's audio. It measures sound and diagnoses nothing"
    top = _Parser("snorehmm", **described(about, [examples[0] for examples in _EXAMPLES.values()]))
    top.add_argument("--version", action="version", version=f"snorehmm {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    about = "keep nights in a journal, with their owners, tags and corrections"
    journal = commands.add_parser("journal", help=about, **described(about, _EXAMPLES["journal"]))
    journal_parser.add_actions(journal, described)
    for name, about, groups in (
        ("app", "serve a journal to this computer's browser, or to a phone", (_app,)),
        ("demo", "segment a synthetic night and plot it", (_demo,)),
        (
            "segment",
            "find the snores in a recording, or in many",
            (_segment, _owner, _analysis, _clock, _night, _snore, _couple),
        ),
        (
            "report",
            "write an HTML or PDF report",
            (_report, _owner, _diary, _analysis, _clock, _night, _snore, _couple),
        ),
        (
            "compare",
            "tell whether a tag, or a date, made a difference",
            (_compare, _owner, _diary, _night, _snore),
        ),
        ("listen", "print each sound as it ends, from a microphone or a pipe", (_listen, _model)),
        ("relabel", "correct one stretch of a result", (_relabel, _snore)),
        (
            "measure",
            "give labels their levels, and print the figures",
            (_measure, _snore, _reading, _renaming),
        ),
        ("adapt", "teach a model your corrections", (_adapt, _renaming)),
        ("extend", "add sound classes to a model, from a few clips", (_extend, _renaming)),
        ("train", "train a model of your own sound classes", (_train, _training, _renaming)),
        (
            "cross-validate",
            "train and test on other subjects, in turn",
            (_cross_validate, _matching, _training, _renaming),
        ),
        (
            "evaluate",
            "score a result against labels",
            (_evaluate, _matching, _analysis, _reading, _renaming),
        ),
        ("export", "write a model as one ONNX file, for other languages", (_export, _model)),
        ("compile", "compile now, so that no later start has to", (_compile,)),
        ("convert", "rewrite a label file in another format", (_convert, _reading, _renaming)),
    ):
        command = commands.add_parser(name, help=about, **described(about, _EXAMPLES[name]))
        for add_group in groups:
            add_group(command.add_argument)
        if name not in ("listen", "app"):
            command.add_argument("--json", action="store_true", help="print JSON")
        if name not in ("evaluate", "cross-validate", "compile", "app"):
            command.add_argument("--overwrite", action="store_true", help="replace existing files")
    return top


def _app(add: Any) -> None:
    add("folder", metavar="JOURNAL", help="the journal's folder, which is made if it is not there")
    add("--host", default="127.0.0.1", help="0.0.0.0 lets phones in (default: only this computer)")
    add("--port", type=int, default=8765, help="(default 8765)")
    add("--certificate", metavar="FILE.pem", help="serve HTTPS with this")
    add("--private-key", metavar="FILE.pem", help="the certificate's, if that file lacks it")
    add(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="another name for this computer",
    )
    add("--max-upload", type=float, default=4000, metavar="MB", help="for a night (default 4000)")
    add("--new-key", action="store_true", help="replace the key, which shuts out every device")
    add("--no-browser", action="store_true", help="do not open one")


def _demo(add: Any) -> None:
    add("-o", "--output", metavar="PICTURE", help="by default snorehmm-demo.png, or a free name")


def _segment(add: Any) -> None:
    add(
        "inputs",
        nargs="+",
        metavar="AUDIO",
        help="a file; several files or folders of nights; or a manifest in CSV",
    )
    add("-o", "--output", help="a label file, by suffix; for many nights, a folder to resume in")
    add("--plot", metavar="PICTURE", help="save a picture of the night")
    add("--join", action="store_true", help="the files are consecutive parts of one night")
    add("--start", type=float, default=0, metavar="SECONDS", help="analyse from here")
    add("--end", type=float, metavar="SECONDS", help="analyse up to here")
    add("--pauses", action="store_true", help="also write each pause to the label file")
    add("--journal", metavar="FOLDER", help="add the nights to this journal, in place of -o")
    add("--shard", type=number_of_total, metavar="3/20", help="do only the 3rd of every 20 nights")


def _owner(add: Any) -> None:
    add("--sleeper", metavar="NAME", help="whose nights")
    add(
        "--subfolders",
        choices=("sleepers", "one-sleeper"),
        help="each is a sleeper; or all are one person's",
    )


def _report(add: Any) -> None:
    add(
        "inputs",
        nargs="+",
        metavar="NIGHT",
        help="recordings, saved results or folders of either; or a journal",
    )
    add("--night", type=int, metavar="KEY", help="only this night of the journal")
    add("-o", "--output", help="an .html or .pdf file; by default NIGHT.html, in this folder")
    add(
        "--audio",
        nargs="+",
        metavar="AUDIO",
        help="the recording of each saved result or label file",
    )
    add("--clips", action="store_true", help="embed the sound of a few snores")
    add("--speech", action="store_true", help="let those clips be near speech")
    add(
        "--duration", type=float, metavar="SECONDS", help="the recording's length, for a label file"
    )
    add("--title", default="Snoring report", help="the report's heading")


def _compare(add: Any) -> None:
    add("folder", help="a journal, or a folder of saved results or recordings")
    add("tag", nargs="*", help="one, against the nights without it; or two")
    add("--since", metavar="DATE", help="in place of a tag: from this evening on, against before")
    add("--measure", default="snore_index", help="a figure of the summary (default snore_index)")
    add("--time-zone", type=time_zone, metavar="ZONE", help="the sleeper's, such as Europe/London")
    add("--model", help="for recordings: a bundled model's name, or a model file")
    add("--plot", metavar="PICTURE", help="save a picture of the nights and the interval")


def _diary(add: Any) -> None:
    add(
        "--tags",
        nargs="+",
        metavar="TAG",
        help="a diary, such as diary.csv; or one per night, several with commas, none as ''",
    )
    for flag, is_first, date in (
        ("--day-first", True, "3 April"),
        ("--month-first", False, "4 March"),
    ):
        about = f"03/04/2026 in the diary is {date}"
        add(flag, dest="day_first", action="store_const", const=is_first, help=about)


def _snore(add: Any) -> None:
    add("--snore", nargs="+", metavar="CLASS", help="the classes that count as snores")


def _listen(add: Any) -> None:
    add("source", nargs="?", choices=["-"], help="raw PCM on standard input; else the microphone")
    add("-o", "--output", help="a folder, for a result each night; or one label file")
    add("--journal", metavar="FOLDER", help="keep the nights in this journal, in place of -o")
    add("--sleeper", metavar="NAME", help="whose nights")
    add(
        "--split",
        type=time_of_day,
        default=time(12),
        metavar="HH:MM",
        help="when a new night begins (default 12:00)",
    )
    add("--hours", type=two_times, metavar="HH:MM-HH:MM", help="listen only between these")
    add("--time-zone", type=time_zone, metavar="ZONE", help="by default the computer's")
    add("--episodes", action="store_true", help="also print episodes, and a heartbeat")
    add(
        "--clips",
        nargs="?",
        type=float,
        const=100,
        metavar="MB",
        help="keep a few snores of each night, up to this size in all (default 100)",
    )
    add("--channel", type=int, help="use only this one, from 0")
    add("--delay", type=float, default=3, metavar="SECONDS", help="at most (default 3)")
    add("--device", type=number_or_name, help="which microphone: a number or part of its name")
    add("--sample-rate", type=float, metavar="HZ", help="needed for raw PCM")
    add("--channels", type=int, default=1, help="how many; they are mixed (default 1)")
    add("--pcm", choices=("s16le", "s32le", "f32le", "u8"), default="s16le", help="(default s16le)")


def _relabel(add: Any) -> None:
    add("source", help="a saved result or label file")
    add("start", type=time_or_seconds, help="seconds, or HH:MM:SS on the clock")
    add("end", type=time_or_seconds, help="seconds, or HH:MM:SS on the clock")
    add("label", help="a class, or 'not sleeper'")
    add("-o", "--output", help="by default the source itself, which needs --overwrite")


def _measure(add: Any) -> None:
    add("labels", help="a label file or saved result")
    add("audio", help="its recording")
    add("-o", "--output", help="a label file, by suffix; .json keeps everything")
    add("--channel", type=number_or_name, help=_CHANNEL_HELP)


def _adapt(add: Any) -> None:
    add("labels", help="a corrected result or label file; or a folder of audio with label files")
    add("audio", nargs="?", help="its recording; by default, the one beside it")
    add("-o", "--output", required=True, metavar="MODEL.npz", help="where to save the model")
    add("--model", default="default", help="the model to teach: a name or a file")
    add("--unlabelled", metavar="CLASS", help="the class of the time between labels")
    add("--channel", type=number_or_name, help=_CHANNEL_HELP)


def _extend(add: Any) -> None:
    add("folder", help=_FOLDER_HELP)
    add("-o", "--output", required=True, metavar="MODEL.npz", help="where to save the model")
    add("--model", default="default", help="the model to extend: a name or a file")
    add("--unlabelled", metavar="CLASS", help="the class of the time between labels")
    add("--seed", type=int, default=0, help="another draw of the clips' variations")


def _train(add: Any) -> None:
    add("--save-settings", metavar="FILE.toml", help="write the network and features, to edit")
    add("-o", "--output", required=True, metavar="MODEL.npz", help="where to save the model")


def _cross_validate(add: Any) -> None:
    add("--published", choices=methods.NAMES[1:], help="fit this method, in place of a network")
    add("--folds", type=int, default=5, help="at most one per subject (default 5)")
    add("--protocol", choices=("unseen", "same"), default="unseen", help="whom to test on")


def _training(add: Any) -> None:
    add("folder", help=_FOLDER_HELP)
    add(
        "--classes",
        nargs="+",
        type=name_and_states,
        metavar="NAME[=STATES]",
        help="by default, all",
    )
    add("--unlabelled", metavar="CLASS", help="the class of the time between labels")
    add("--features", choices=["auto"], help="take the rate, band, window and step from the data")
    add("--settings", metavar="FILE.toml", help="the network and the features")
    add("--passes", type=int, default=2, help="passes of re-estimation (default 2)")
    add("--method", choices=("viterbi", "baum-welch"), default="viterbi", help="how to re-estimate")
    add("--context-steps", type=int, default=0, metavar="N", help="also fit a context net")
    add("--verify", action="store_true", help="also fit a verifier")
    add(
        "--breathing-cycle", action="store_true", help="also fit the cost of two snores in a breath"
    )
    add("--no-tune", action="store_true", help="choose nothing on held-out data")
    add("--seed", type=int, default=0, help="for repeatable training (default 0)")


def _evaluate(add: Any) -> None:
    add("labels", help="the label file to take as true; or a folder of audio with label files")
    add("result", nargs="?", help="a saved result, a label file, or a recording to segment")
    add(
        "--align",
        metavar="REFERENCE",
        help="the recording or EDF file on whose clock the labels are",
    )
    add(
        "--align-channel", type=number_or_name, metavar="CHANNEL", help="its channel, such as Snore"
    )
    add("--audio", help="for --align: the recording of a saved result")
    add("--unlabelled", metavar="CLASS", help="the class of the time between labels")


def _matching(add: Any) -> None:
    add("--min-overlap", type=float, default=0.5, metavar="SHARE", help="of the shorter event")
    add("--onset-seconds", type=float, metavar="S", help="match events by their starts instead")
    add("--middle-seconds", type=float, metavar="S", help="or by their middles")


def _export(add: Any) -> None:
    add("target", metavar="FILE.onnx", help="the file to write")


def _compile(add: Any) -> None:
    add("--model", nargs="+", help="the models that will be used (default: default)")


def _convert(add: Any) -> None:
    add("source", help="a label file or saved result")
    add("target", help="its suffix picks the format")
    add("--format", help="overrides the suffix, such as: raven")
    add("--pauses", action="store_true", help="also write each pause in breathing, as a label")


def _model(add: Any) -> None:
    add("--model", help=f"{', '.join(methods.NAMES)}, or a model file")
    add("--sensitivity", type=float, default=0.5, help="0 to 1; higher misses fewer (default 0.5)")


def _analysis(add: Any) -> None:
    _model(add)
    add("--channel", type=number_or_name, help=_CHANNEL_HELP)
    add("--threads", type=int, help="how many to use")


def _clock(add: Any) -> None:
    add("--start-time", type=date_and_time, metavar="WHEN", help="such as 2026-03-28T23:10")
    add("--time-zone", type=time_zone, metavar="ZONE", help="such as Europe/London")


def _night(add: Any) -> None:
    add("--lights-off", type=time_or_seconds, metavar="WHEN", help="HH:MM on the clock, or seconds")
    add("--lights-on", type=time_or_seconds, metavar="WHEN", help="HH:MM on the clock, or seconds")
    add("--calibration", type=float, metavar="DB", help="dB SPL minus dBFS for this microphone")


def _couple(add: Any) -> None:
    add(
        "--sleepers",
        nargs="*",
        metavar="NAME",
        help="two share the room: a name for each of two recordings, or one recording of both",
    )
    add(
        "--examples",
        nargs="+",
        type=name_and_examples,
        metavar="NAME=SECONDS",
        help="times within a sleeper's snores, with commas; or NAME=FILE, their corrections",
    )
    add("--voices", metavar="FILE", help="recognise the sleepers that --save-voices kept")
    add("--save-voices", metavar="FILE", help="keep the sleepers for other nights, as JSON")


def _reading(add: Any) -> None:
    add("--sleeper", metavar="NAME", help="which of a couple, in their file of corrections")
    add("--tier", help="which tier of a TextGrid or ELAN table: a name, or a number from 1")
    add("--recording", help="which recording, if the file labels several")
    add("--start-time", type=date_and_time, metavar="WHEN", help="for labels in clock time")
    add("--column", help="which column of a table holds the labels")
    add("--encoding", help="the code page of text that is not Unicode, such as cp1251")


def _renaming(add: Any) -> None:
    add(
        "--map",
        action="append",
        type=old_and_new,
        default=[],
        metavar="OLD=NEW",
        help="rename a class; OLD= drops it",
    )
