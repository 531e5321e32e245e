import shutil
import socket

import pytest
from sounds import encode

from snorehmm import save_report, segment


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report offline; afterwards, checks that it made no request and logged no error."""
    faults, context = [], browser.new_context(offline=True, has_touch=True)

    def opened(nights, width=1280, **options):
        save_report(nights, tmp_path / "a.html", overwrite=True, **options)
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 720 if width < 500 else 800})
        page.on("pageerror", faults.append)
        page.on("console", lambda message: faults.append(message.text))
        page.on(
            "request",
            lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r.url),
        )
        page.goto((tmp_path / "a.html").as_uri())
        return page

    yield opened
    context.close()
    assert faults == []


@pytest.fixture(scope="session")
def m4a(sound, tmp_path_factory):
    return encode(tmp_path_factory.mktemp("phone") / "night.m4a", sound, "aac", 16_000)


@pytest.fixture(scope="session")
def found(m4a):
    return segment(m4a)


@pytest.fixture(scope="module")
def firefox(tmp_path_factory, pulse):
    """Its analyser runs only if there is a sound card."""
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None:
        pytest.skip("needs Firefox on the PATH")
    from marionette_driver.marionette import Marionette

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    log = str(tmp_path_factory.mktemp("firefox") / "log")
    settings = {"media.autoplay.default": 0}
    driver = Marionette(bin=program, port=port, headless=True, gecko_log=log, prefs=settings)
    driver.start_session()
    driver.set_window_rect(width=1280, height=950)
    yield driver
    driver.quit(in_app=False, clean=True)
    driver.cleanup()
