"""What a person does in the app, in a browser of a phone's size."""

import re
import subprocess
import sys
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import pytest
import soundfile
from browser import PLAYER, assert_usable, correct, enter, live, played_to, point, press
from diaries import hour_with
from playwright.sync_api import expect
from rooms import Room
from serving import until
from sounds import encode

from snorehmm import Journal
from snorehmm.core.display import date_text

expect.set_options(timeout=40_000)
LAST_NIGHT = datetime.combine(date.today() - timedelta(1), time(23))


@pytest.fixture
def journal(tmp_path):
    return Journal(tmp_path / "sleep")


@pytest.fixture
def phone(browser, serve):
    """Each call is another device. None may fail in a script, or ask anything of another host."""
    faults, contexts = [], []

    def opened(server):
        contexts.append(browser.new_context(viewport={"width": 360, "height": 640}, has_touch=True))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda m: "Failed to load" in m.text or faults.append(m.text))
        page.on(
            "request", lambda r: r.url.startswith((server.address, "data:")) or faults.append(r)
        )
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(server.link)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert faults == []


def add(page, *paths):
    page.locator(".tabs .upload").set_input_files(paths)


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def fetched(page, name, folder):
    with page.expect_download() as started:
        follow(page, name)
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def test_an_empty_journal_says_how_to_record_and_offers_the_demo(serve, phone):
    page = phone(serve())
    assert re.search("(?s)On an iPhone.*On Android", page.inner_text("main"))
    assert_usable(page)
    press(page, "Try a made-up night first")
    expect(page.locator(".figure")).to_contain_text("of snoring")
    assert "A computer made this sound" in page.inner_text("main")
    assert_usable(page)


def test_two_taps_add_a_night_and_only_a_missing_date_is_asked(serve, phone, m4a, night, tmp_path):
    page = phone(server := serve())
    add(page, m4a)
    expect(page.locator(".job")).to_contain_text("Analysing")
    page.close()  # As when the screen locks.
    (found,) = server.analysed()
    page = phone(server)
    assert live(page, "count") == [f"{found['snore_count']} snores"]
    assert_usable(page)
    page.fill(".dating [name=start_time]", "2026-03-28T23:10")
    press(page, "Save the date")
    expect(page.locator("h1")).to_contain_text("28 Mar 2026")
    soundfile.write(path := tmp_path / "2026-03-29 23-00.wav", np.full(16_000, 0.01), 16_000)
    add(page, path)
    expect(page.locator("h1")).to_contain_text("29 Mar 2026")
    assert page.locator(".dating").count() == 0


def test_parts_phones_and_whose_night(serve, phone, m4a, tmp_path):
    for name, samples in Room([(0, 30)], [(32, 70)], 70).phones().items():
        soundfile.write(tmp_path / f"{name}.wav", samples, 16_000)
    page = phone(server := serve())
    add(page, tmp_path / "ann.wav", tmp_path / "bob.wav")
    page.select_option("[name=how]", "phones")
    page.fill("[name=first]", "ann")
    page.fill("[name=second]", "<b>bob")
    assert_usable(page)
    press(page, "Add")
    expect(page.locator(".night .sentence")).to_contain_text("<b>bob")
    dropped = page.evaluate_handle(
        """bytes => { const d = new DataTransfer();
        d.items.add(new File([new Uint8Array(bytes)], 'night.m4a')); return d }""",
        list(m4a.read_bytes()),
    )
    page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
    press(page, "<b>bob")
    page.wait_for_url("**/nights/2")
    assert [n["sleeper"] for n in server.nights()] == ["ann", "<b>bob", "<b>bob"]


def test_the_first_run_says_that_it_compiles_and_can_be_cancelled(serve, phone, m4a, tmp_path):
    page = phone(server := serve(NUMBA_CACHE_DIR=str(tmp_path / "cache")))
    add(page, m4a)
    expect(page.locator(".job")).to_contain_text("compiling")
    press(page, "Cancel")
    expect(page.locator("h1")).to_contain_text("Find out how you snore")
    assert (server.nights(), server.files()) == ([], [])


def test_an_upload_can_be_cancelled_and_a_bad_one_is_explained(serve, phone, wav, tmp_path):
    page = phone(server := serve())
    (tmp_path / "notes.txt").write_text("hello")
    add(page, tmp_path / "notes.txt")
    expect(page.locator(".toast")).to_contain_text("notes.txt")
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 200_000}
    page.context.new_cdp_session(page).send("Network.emulateNetworkConditions", slow)
    add(page, wav)
    page.wait_for_function("() => document.querySelector('.job progress')?.value > 5")
    press(page, "Cancel")
    until(lambda: not server.files())
    assert server.nights() == []


def test_tags_show_what_helped(serve, phone, journal):
    for day, count in enumerate([90, 20, 110, 30, 100, 25, 120, 25, 95, 22]):
        journal.add(hour_with(count, day), tags=["mouth guard"] * (day % 2 and day < 9))
    page = phone(serve())
    assert "less than your usual" in page.inner_text(".sentence")
    for section, tag in (("Tags for this night", "mouth guard"), ("Tags for tonight", "wine")):
        (button := page.get_by_label(section).get_by_role("button", name=tag)).tap()
        expect(button).to_have_attribute("aria-pressed", "true")
    assert list(journal.tags().values())[-2:] == [("mouth guard",), ("wine",)]
    follow(page, "Trend")
    expect(page.locator(".findings")).to_contain_text("You snored 76% less with “mouth guard”")
    assert_usable(page)


def test_any_moment_plays_with_nothing_to_attach(serve, phone, journal, sound, tmp_path):
    # No browser plays WMA.
    snore = journal[journal.add(encode(tmp_path / "a.wma", sound, "wmav2", 16_000))].snores[9]
    page = phone(serve())
    page.touchscreen.tap(*point(page, snore.start + 0.5))
    played_to(page, snore.start + 0.2)
    assert page.evaluate(f"{PLAYER}.origin") == pytest.approx(snore.start - 1)
    assert page.locator(".file").count() == 0


def test_two_devices_correct_one_night(serve, phone, journal):
    for day in range(3):
        key = journal.add(hour_with(100 - day, day))
    first, second, trend = map(phone, [serve()] * 3)
    follow(trend, "Trend")
    snores = journal[key].snores
    for page, snore in ((first, snores[0]), (second, snores[1])):
        correct(page, round(snore.start, 2), round(snore.end, 2), "Breath")
    for page in (first, second):
        expect(page.locator("[data-live=count]")).to_have_text("96 snores")
    expect(trend.locator(".trend .row").first).to_contain_text("96 an hour")
    assert_usable(first)
    press(first, "Undo")
    expect(second.locator("[data-live=count]")).to_have_text("97 snores")
    assert len(journal[key].snores) == 97


def test_teaching_says_what_changed_and_can_be_taken_back(serve, phone, journal, m4a):
    journal.add(m4a, start_time=LAST_NIGHT)
    enter(page := phone(serve()), "snore")
    for _ in range(3):
        press(page, "Snore")
        expect(page.locator(".status")).to_contain_text("Saved")
        press(page, "Next")
    press(page, "Done")
    press(page, "Teach the detector my corrections")
    expect(page.locator(".taught")).to_contain_text(
        "Of the 3 sounds that you checked, it now gets 3"
    )
    assert journal.model().name == "taught for me"
    assert_usable(page)
    press(page, "Take back the last teaching")
    expect(page.locator(".taught")).to_have_count(0)
    assert journal.model().name == "default"


def test_an_audit_narrows(serve, phone, journal, sound, tmp_path):
    soundfile.write(path := tmp_path / "long.wav", np.tile(sound, 20), 16_000)
    snores = journal[journal.add(path)].snores
    follow(page := phone(serve()), "Check the count by ear")
    page.evaluate("document.querySelector('audio').play()")
    assert page.evaluate("document.querySelector('audio').duration") == pytest.approx(30)
    assert_usable(page)
    widths = []
    for number, (start, end) in enumerate(journal.audit(1)[0].windows[:12], 2):
        page.wait_for_function("() => performance.now() > settledAt")
        press(page, str(sum(start <= s.start + s.duration / 2 < end for s in snores)))
        expect(page.locator("main h2")).to_contain_text(f"Clip {number} of")
        low, high = re.search(r"between (\S+) and (\S+)\.", page.inner_text(".estimate")).groups()
        widths.append(int(high.replace(",", "")) - int(low))
    assert int(low) <= len(snores) <= int(high)
    assert widths[-1] < widths[0] / 2


def test_a_pdf_an_export_and_deleting(serve, phone, journal, m4a, wav, tmp_path):
    journal.add(wav, keep=True, start_time=LAST_NIGHT - timedelta(20))
    journal.add(m4a, keep=True, start_time=LAST_NIGHT)
    page = phone(server := serve())

    def pages(name):
        return len(re.findall(rb"/Type /Page\b", fetched(page, name, tmp_path).read_bytes()))

    assert pages("Get a PDF for a doctor") == 1
    follow(page, "Trend")
    assert (pages("Last week"), pages("Last 30 days")) == (1, 3)
    follow(page, "More")
    zipfile.ZipFile(fetched(page, "Export everything", tmp_path)).extractall(tmp_path / "all")
    (copy := Journal(tmp_path / "copy")).import_files(tmp_path / "all")
    assert [copy[key].snores for key in copy] == [journal[key].snores for key in journal]
    assert "Sound takes 2.7 MB" in page.inner_text(".space")
    page.select_option("[name=days]", "7")
    press(page, "Save")
    expect(page.locator(".space")).not_to_contain_text("Sound takes 2.7 MB")
    assert [n["has_sound"] for n in server.nights()] == [False, True]
    follow(page, "Last night")
    press(page, "Delete only the sound")
    expect(page.get_by_text("Delete only the sound")).to_have_count(0)
    assert (server.files(), len(journal)) == ([], 2)
    press(page, "Delete this night")
    expect(page.locator("h1")).to_contain_text(date_text(LAST_NIGHT.date() - timedelta(20)))
    page.wait_for_load_state()
    assert list(journal) == [1]


def test_it_sees_what_listen_writes(serve, phone, journal, sound):
    page = phone(serve())
    command = [sys.executable, "-m", "snorehmm", "listen", "-", "--sample-rate=16000", "--journal"]
    samples = (sound * 32768).astype("<i2").tobytes()
    subprocess.run([*command, journal.folder], input=samples, check=True, capture_output=True)
    expect(page.locator("[data-live=count]")).to_have_text(f"{len(journal[1].snores)} snores")


def test_a_slow_answer_to_deleting_does_not_reload_the_night_that_is_gone(serve, phone, journal):
    key = journal.add(hour_with(10, 0))
    page = phone(server := serve())
    page.goto(f"{server.address}/nights/{key}")
    held, loads = [], []
    page.route("**/delete", lambda route: held.append(route))
    page.on(
        "request", lambda request: request.is_navigation_request() and loads.append(request.url)
    )
    with page.expect_request("**/delete"):
        press(page, "Delete this night")
    with page.expect_response(lambda response: response.status == 404):
        del journal[key]
    page.wait_for_timeout(300)
    assert loads == []
    held[0].fulfill(json={})
    page.wait_for_url(f"{server.address}/")
