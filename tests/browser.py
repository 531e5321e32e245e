"""Driving the report's page with real pointer, touch and key events."""

import snorehmm
from snorehmm.core.display import span_text

PLAYER = "document.querySelector('.night').checking.player"


def attach(page, path, night=0):
    page.locator(".file").nth(night).set_input_files(path)
    page.locator(".notice").nth(night).filter(has_text=path.name).wait_for()
    return page.locator(".notice").nth(night).inner_text()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click(force=True)


def correct(page, start, end, label):
    page.fill(".from", str(start))
    page.fill(".to", str(end))
    press(page, label)


def download(page, folder, night=0):
    with page.expect_download() as started:
        page.get_by_text("Download corrections").nth(night).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def downloaded(page, folder):
    return snorehmm.read_labels(download(page, folder))


def shown(page):
    return page.locator("[data-live]").all_inner_texts()


def figures(night, **options):
    s = night.summary(**options)
    counts = f"{s.snore_count:,}", f"{s.snore_index:,.0f}"
    return [span_text(s.episode_seconds), f"{s.episode_share:.0%}", *counts]


def view(page):
    return [float(page.get_attribute(".overview", f"data-{edge}")) for edge in ("start", "end")]


def point(page, seconds, height=0.04):
    """On the timeline, which is brought into view."""
    page.locator(".view").first.evaluate("view => view.scrollIntoView({block: 'nearest'})")
    box, (start, end) = page.locator(".overview").first.bounding_box(), view(page)
    x = box["x"] + 30 + (box["width"] - 38) * (seconds - start) / (end - start)
    return x, box["y"] + height * box["height"]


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
