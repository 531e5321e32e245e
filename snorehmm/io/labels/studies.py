"""Scored events of sleep studies: NSRR and Compumedics XML, and Philips Respironics RML."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from snorehmm.core.clock import clock_at, seconds_at, unless_placeholder
from snorehmm.io.labels.rows import Parsed, Request, Row
from snorehmm.io.labels.text import TimeReader

# By Compumedics' codes, in NSRR's words.
_STAGES = ("Wake", *(f"Stage {n} sleep" for n in (1, 2, 3, 4)), "REM sleep")
_RML_STAGES = ("Wake", "NonREM1", "NonREM2", "NonREM3", "REM")


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|!|[A-Za-z][\w:]*(\s+[\w:]+=|/?>\s*(<|$)))", text))


def read_study(text: str, request: Request) -> Parsed:
    if "<!ENTITY" in text:
        raise request.error(None, "it defines XML entities, which no sleep study does.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise request.error(None, f"it is damaged or cut-off XML ({error}).") from error
    kind = root.tag.rpartition("}")[2]
    try:
        if kind == "PatientStudy":
            return _respironics(root, request)
        if kind in ("PSGAnnotation", "CMPStudyConfig"):
            return _compumedics(root, request)
    except ValueError as error:
        raise request.error(None, f"an event's start or length is wrong: {error}") from None
    raise request.error(
        None,
        f"it is XML of an unknown kind, <{kind}>. NSRR, Compumedics and RML studies can be read; "
        f"from other tools, such as ELAN, export a table.",
    )


def _row(start: str | None, duration: str | None, label: str) -> Row:
    seconds = TimeReader(())
    onset = seconds(start or "")
    return Row(onset, round(onset + seconds(duration or "0"), 9), label)


def _wants_stages(request: Request) -> bool:
    return request.tier is not None and request.chosen_tier(["events", "stages"]) == 1


def _compumedics(root: Element, request: Request) -> Parsed:
    rows, end, began, wants_stages = [], 0.0, None, _wants_stages(request)
    for event in root.iterfind(".//{*}ScoredEvent"):
        # NSRR writes its own term, a bar, then the laboratory's.
        label = (event.findtext("{*}EventConcept") or event.findtext("{*}Name", "")).split("|")[0]
        start, duration = event.findtext("{*}Start"), event.findtext("{*}Duration")
        is_stage = event.findtext("{*}EventType", "").startswith("Stages") or label in _STAGES
        if label == "Recording Start Time":
            end = _row("0", duration, label).end
            began = _clock_time(event.findtext("{*}ClockTime", ""), request)
        elif request.tier is None or is_stage == wants_stages:
            rows.append(_row(start, duration, label))
    if wants_stages and not rows:
        epoch = float(root.findtext(".//{*}EpochLength", "30"))
        for number, stage in enumerate(root.iterfind(".//{*}SleepStages/{*}SleepStage")):
            code = int(stage.text or "")
            label = _STAGES[code] if 0 <= code < len(_STAGES) else "Unscored"
            rows.append(Row(number * epoch, (number + 1) * epoch, label))
    return Parsed(rows, end=end, start_time=began, classes=_STAGES * wants_stages)


def _clock_time(text: str, request: Request) -> datetime | None:
    """Such as "00.00.00 21.45.00". The date is mostly a placeholder, so the caller's is used."""
    *day, clock = text.replace(":", ".").split() or [""]
    try:
        moment = datetime.strptime(clock, "%H.%M.%S").time()
        if began := request.start_time:
            return clock_at(began, seconds_at("ClockTime", moment, began, 0))
        return unless_placeholder(
            datetime.combine(datetime.strptime("".join(day), "%d.%m.%y"), moment)
        )
    except ValueError:
        return None


def _respironics(root: Element, request: Request) -> Parsed:
    rows = [
        _row(event.get("Start"), event.get("Duration"), event.get("Type", ""))
        for event in root.iterfind(".//{*}Events/{*}Event")
    ]
    began, end = None, 0.0
    if len(sessions := root.findall(".//{*}Sessions/{*}Session")) == 1:
        end = _row("0", sessions[0].findtext("{*}Duration"), "").end
        with suppress(ValueError):
            stamp = sessions[0].findtext("{*}RecordingStart", "")
            began = unless_placeholder(datetime.fromisoformat(stamp.strip()))
    if not _wants_stages(request):
        return Parsed(rows, end=end, start_time=began)
    # Only changes of stage are written. The machine's own staging may follow the scorer's.
    staged = root.findall(".//{*}UserStaging//{*}Stage") or root.findall(".//{*}Stage")
    changes = [_row(stage.get("Start"), "0", stage.get("Type", "")) for stage in staged]
    last = Row(max([end, *(row.end for row in (*rows, *changes))]), 0, "")
    rows = [Row(a.start, b.start, a.label) for a, b in pairwise([*changes, last])]
    return Parsed(rows, end=end, start_time=began, classes=_RML_STAGES)
