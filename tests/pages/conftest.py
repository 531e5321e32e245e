import shutil
import socket

import pytest

from snorehmm import save_report, segment


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report offline; afterwards, checks that it made no request and logged no error."""
    faults, context = [], browser.new_context(offline=True, has_touch=True)

    def opened(nights, width=1280, **options):
        save_report(nights, tmp_path / "a.html", overwrite=True, **options)
        page = context.new_page()
        page.set_default_timeout(10_000)
        page.set_viewport_size({"width": width, "height": 640 if width < 500 else 800})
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
