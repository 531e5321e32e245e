"""The arguments and help of the commands under `snorehmm journal`."""

import argparse
from collections.abc import Callable
from typing import Any

from snorehmm.cli.values import (
    date_and_time,
    number_or_name,
    time_or_seconds,
    time_zone,
    year_month_day,
)


def add_actions(
    journal: argparse.ArgumentParser, described: Callable[[str, list[str]], dict[str, Any]]
) -> None:
    actions = journal.add_subparsers(dest="action", required=True, metavar="ACTION")
    for name, about, example, groups in (
        (
            "add",
            "add recordings or results",
            "night.m4a --sleeper ann --tags guard",
            (_add, _said, _keeping, _model),
        ),
        ("list", "list the nights and their keys", "--sleeper ann", (_sleeper,)),
        (
            "edit",
            "change a night's date, tags, note, lights or owner",
            "3 --start-time 2026-03-28T23:10",
            (_key, _edit, _said, _sleeper),
        ),
        (
            "tag",
            "set an evening's tags, before or after its night",
            "2026-03-28 guard wine",
            (_tag, _sleeper),
        ),
        (
            "relabel",
            "correct one stretch of a night",
            "3 61.2 62.4 other",
            (_key, _stretch, _label, _sleeper),
        ),
        (
            "give",
            "give snores to the other of a couple",
            "3 61.2 62.4 --to bob",
            (_key, _stretch, _to),
        ),
        ("undo", "take back a night's last correction", "3", (_key,)),
        ("redo", "bring back a correction that was undone", "3", (_key,)),
        (
            "analyse",
            "analyse nights again, and keep their corrections",
            "3 --sensitivity 0.7",
            (_keys, _model),
        ),
        (
            "import",
            "bring in folders of results, diaries or an export",
            "results/ diary.csv",
            (_import, _sleeper, _keeping),
        ),
        ("export", "write everything as plain files", "backup/", (_export,)),
        ("delete", "delete nights, or only their sound", "3 --sound", (_keys, _delete)),
        ("rename", "change a sleeper's name", "me ann", (_rename,)),
    ):
        examples = [f"journal {name} sleep/ {example}"]
        add = actions.add_parser(name, help=about, **described(about, examples)).add_argument
        add("folder", metavar="JOURNAL", help="the journal's folder")
        for add_group in groups:
            add_group(add)
        add("--json", action="store_true", help="print JSON")


def _key(add: Any) -> None:
    add("key", type=int, help="the night's number, as `list` shows it")


def _keys(add: Any) -> None:
    add(
        "keys", type=int, nargs="+", metavar="KEY", help="the nights' numbers, as `list` shows them"
    )


def _sleeper(add: Any) -> None:
    add("--sleeper", metavar="NAME", help="whose, if there are several")


def _add(add: Any) -> None:
    add("files", nargs="+", metavar="FILE", help="a night each")
    add(
        "--sleeper",
        nargs="+",
        metavar="NAME",
        help="whose; or a couple, with one recorder or a phone each",
    )
    add("--join", action="store_true", help="the files are consecutive parts of one night")
    add("--channel", type=number_or_name, help="a number from 0, or an EDF channel's name")


def _said(add: Any) -> None:
    add("--start-time", type=date_and_time, metavar="WHEN", help="such as 2026-03-28T23:10")
    add("--tags", nargs="*", metavar="TAG", help="such as: guard 'on my side'")
    add("--note", help="any text")
    for flag in ("--lights-off", "--lights-on"):
        add(flag, type=time_or_seconds, metavar="WHEN", help="HH:MM on the clock, or seconds")
    add("--calibration", type=float, metavar="DB", help="dB SPL minus dBFS for this microphone")


def _keeping(add: Any) -> None:
    add("--keep", action="store_true", help="copy the recordings into the journal")
    add("--time-zone", type=time_zone, metavar="ZONE", help="the bedroom's, such as Europe/London")


def _model(add: Any) -> None:
    add("--model", help="a bundled model's name, or a model file")
    add("--sensitivity", type=float, help="0 to 1; higher misses fewer (default 0.5)")


def _edit(add: Any) -> None:
    add("--owner", metavar="NAME", help="the sleeper whose night it really is")


def _tag(add: Any) -> None:
    add("evening", type=year_month_day, help="such as 2026-03-28")
    add("tags", nargs="*", metavar="TAG", help="they replace the old ones")


def _stretch(add: Any) -> None:
    for name in ("start", "end"):
        add(name, type=time_or_seconds, help="seconds, or HH:MM:SS on the clock")


def _label(add: Any) -> None:
    add("label", help="a class, or 'not sleeper'")


def _to(add: Any) -> None:
    add("--to", required=True, metavar="NAME", help="who is to have them")


def _import(add: Any) -> None:
    add("paths", nargs="+", metavar="PATH", help="folders, results or diaries")
    add(
        "--subfolders",
        choices=("sleepers", "one-sleeper"),
        help="each is a sleeper; or all are one person's",
    )
    add("--model", help="for recordings: a bundled model's name, or a model file")
    add("--day-first", action="store_const", const=True, help="03/04/2026 in a diary is 3 April")
    add("--month-first", dest="day_first", action="store_const", const=False, help="it is 4 March")


def _export(add: Any) -> None:
    add("target", metavar="FOLDER", help="a new or empty folder")
    add("--no-sound", action="store_true", help="leave out the recordings that the journal keeps")


def _delete(add: Any) -> None:
    add(
        "--sound",
        action="store_true",
        help="only the journal's copy of the sound; the figures stay",
    )


def _rename(add: Any) -> None:
    add("old", help="a sleeper's name")
    add("new", help="their new name")
