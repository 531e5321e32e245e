"""Driving the page with real pointer, touch and key events."""

from pathlib import Path

import pytest

import snorehmm

PLAYER = "document.querySelector('.night').view.player"
NPM = Path(__file__).parent / "node_modules"
# Whatever is too small to tap, or has text that is cut off or lies outside the window.
_MISFITS = """() => {
    const top = document.querySelector('dialog[open]') ?? document.body, found = [];
    for (const own of top.querySelectorAll('*')) {
        const box = own.getBoundingClientRect(), style = getComputedStyle(own);
        const isSeen = own.checkVisibility({visibilityProperty: true, opacityProperty: true});
        if (!isSeen || own.closest('.unseen, .moment, svg, [inert]')) continue;
        const isTarget = own.matches('a, button, input, select, summary, label.button');
        const hasText = [...own.childNodes].some(n => n.nodeType === 3 && n.data.trim());
        const spills = own.scrollWidth > own.clientWidth + 1 ||
            (style.overflowY === 'hidden' && own.scrollHeight > own.clientHeight + 1);
        const isCut = (own.clientWidth && spills) || box.left < 0 || box.right > innerWidth;
        const isSmall = Math.min(box.width, box.height) < 43.9;
        if (isTarget && isSmall) found.push(`small ${own.outerHTML}`);
        if (hasText && isCut) found.push(`cut ${own.outerHTML}`);
    }
    return found.map(text => text.slice(0, 200));
}"""


def npm(name):
    if not (NPM / name).exists():
        pytest.skip("needs: npm install --prefix tests --no-package-lock")
    return NPM / name


def assert_usable(page):
    """It fits, a finger can hit everything, and axe finds nothing serious in either theme."""
    page.wait_for_load_state()
    assert page.evaluate(_MISFITS) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.evaluate(npm("axe-core/axe.min.js").read_text("utf-8"))
    for theme in ("dark", "light"):
        page.emulate_media(color_scheme=theme)
        found = page.evaluate("axe.run({preload: false})")["violations"]
        serious = [v for v in found if v["impact"] in ("serious", "critical")]
        assert [(theme, v["id"], v["nodes"][0]["html"]) for v in serious] == []


def attach(page, path, number=0):
    page.locator(".file").nth(number).set_input_files(path)
    return page.locator(".dock:visible .notice").filter(has_text=path.name).inner_text()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).locator("visible=true").first.click()


def enter(page, walk=None):
    """The correcting mode."""
    if not page.locator(".correcting[open]").count():
        press(page, "Correct mistakes")
    if walk:
        page.select_option(".correcting[open] .walk", walk)


def choose(page, start, end):
    enter(page)
    press(page, "More")
    for field, time in ((".from", start), (".to", end)):
        page.fill(f".correcting[open] {field}", time if isinstance(time, str) else f"{time}s")
    press(page, "Choose")


def correct(page, start, end, word):
    choose(page, start, end)
    press(page, word)
    if page.locator(".question:visible").count():
        press(page, "Change them")


def download(page, folder):
    enter(page)
    with page.expect_download() as started:
        press(page, "Download")
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def downloaded(page, folder):
    return snorehmm.read_labels(download(page, folder))


def live(page, name):
    return page.locator(f".night [data-live={name}]").all_text_contents()


def chosen(page):
    return page.locator(".chosen:visible").inner_text()


def corrections(page):
    return page.evaluate("document.querySelector('.night').view.night.edits.length")


def view(page):
    timeline = page.locator(".glance .timeline").first
    return [float(timeline.get_attribute(f"data-{edge}")) for edge in ("start", "end")]


def point(page, seconds):
    """On the night at a glance, which is brought into view."""
    (timeline := page.locator(".glance .timeline").first).scroll_into_view_if_needed()
    box, (start, end) = timeline.bounding_box(), view(page)
    return box["x"] + box["width"] * (seconds - start) / (end - start), box["y"] + 30


def played_to(page, seconds):
    page.wait_for_function(f"() => {PLAYER}.time > {seconds}")


def swipe(page, start, end):
    session = page.context.new_cdp_session(page)
    for step in range(9):
        x, y = (a + (b - a) * step / 8 for a, b in zip(start, end, strict=True))
        touch = {"type": "touchMove" if step else "touchStart", "touchPoints": [{"x": x, "y": y}]}
        session.send("Input.dispatchTouchEvent", touch)
        page.wait_for_timeout(30)
    page.wait_for_timeout(200)
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_timeout(200)
