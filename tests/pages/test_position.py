"""What is played is the moment that the page shows, in Chromium and in Firefox."""

import av
import numpy as np
import pytest
import soundfile
from browser import PLAYER, attach, press

from snorehmm import Segment, Segmentation, save_report

# A tone rises through each sweep, and another steps from one sweep to the next. A cycle is a whole
# number of every codec's packets, so it is encoded once and repeated for an hour.
RATE, SWEEP, CYCLE, CYCLES = 8_000, 4, 288, 13
FORMATS = {
    "wav": None,
    "m4a": ("aac", "ipod"),
    "ogg": ("libopus", "ogg"),
    "aac": ("aac", "adts"),
    "constant.mp3": ("libmp3lame", "mp3"),
    "variable.mp3": ("libmp3lame", "mp3"),
}
MOMENTS = (75.5, 1_901.5, 3_545.5)
# Once the sound is steady: the page's time, and the strongest frequency below and above 1,500 Hz.
HEARD = f"""() => {{
    const player = {PLAYER}, spectrum = new Float32Array(1024);
    if (!player.analyser || player.time < player.until - 2.3 || !player.isPlaying) return null;
    player.analyser.getFloatFrequencyData(spectrum);
    const width = player.context.sampleRate / 2048, bin = (hertz) => Math.round(hertz / width);
    const peak = (low, high) => {{
        const at = spectrum.indexOf(Math.max(...spectrum.slice(bin(low), bin(high))));
        const [before, top, after] = spectrum.slice(at - 1, at + 2);
        return top > -50 && width * (at + (before - after) / (2 * (before - 2 * top + after)));
    }};
    return peak(300, 1500) && [player.time, peak(300, 1500), peak(1500, 3400)];
}}"""


def cycle():
    time = np.arange(CYCLE * RATE) / RATE
    hertz = np.array([400 + 250 * (time % SWEEP), 1_600 + 24 * (time // SWEEP)])
    # Noise in part of it makes a variable rate vary.
    noise = np.random.default_rng(0).normal(0, 0.02, len(time)) * (time < 100)
    return (0.2 * np.sin(2 * np.pi * np.cumsum(hertz, axis=1) / RATE).sum(0) + noise).astype("f4")


def write_hour(path, codec, container):
    with av.open(str(path), "w", format=container) as out:
        stream = out.add_stream(codec, rate=RATE, layout="mono")
        if "variable" in path.name:
            stream.codec_context.options = {"flags": "+qscale", "global_quality": "472"}
        else:
            stream.bit_rate = 24_000
        samples = np.append(cycle(), cycle()[: 10 * RATE])
        frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        packets, size = stream.encode(frame), stream.codec_context.frame_size
        payloads, first, period = list(map(bytes, packets)), packets[0].pts, CYCLE * RATE // size
        assert ("constant" in path.name) == (len(set(map(len, payloads))) < 3)
        for number in range(CYCLES * period):
            packet = av.Packet(payloads[number if number < 8 else 8 + (number - 8) % period])
            packet.stream, packet.time_base = stream, stream.codec_context.time_base
            packet.pts = packet.dts = first + size * number
            packet.duration = size
            out.mux(packet)


@pytest.fixture(scope="module", params=FORMATS)
def hour(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("hour") / f"night.{request.param}"
    if FORMATS[request.param]:
        write_hour(path, *FORMATS[request.param])
    else:
        soundfile.write(path, np.tile(cycle(), CYCLES), RATE, "PCM_16")
    yield path
    path.unlink()


NIGHT = Segmentation([Segment(t, t + 2, "snore") for t in MOMENTS], duration=CYCLE * CYCLES)


def assert_right(heard, moment):
    shown, low, high = heard
    true = SWEEP * round((high - 1_600) / 24) + (low - 400) / 250
    assert moment < shown < moment + 3
    # Near a step the two tones may be of different sweeps.
    assert abs((shown - true + CYCLE / 2) % CYCLE - CYCLE / 2) < 0.3 or shown % SWEEP < 0.3


def test_in_chromium(visit, hour):
    page = visit(NIGHT)
    assert "is ready" in attach(page, hour)
    for moment in MOMENTS:
        press(page, "Next snore")
        assert_right(page.wait_for_function(HEARD).json_value(), moment)


def opened(firefox, night, folder, recording):
    save_report(night, folder / "a.html")
    firefox.navigate((folder / "a.html").as_uri())
    firefox.find_element("css selector", ".file").send_keys(str(recording))
    wait(firefox, "() => document.querySelector('.notice').textContent.includes('is ready')")


def wait(firefox, function):
    script = f"""const done = arguments[0], check = {function};
    (function again() {{ const found = check(); found ? done(found) : setTimeout(again, 20) }})()"""
    return firefox.execute_async_script(script, sandbox=None, script_timeout=30_000)


def type_keys(firefox, keys):
    firefox.actions.sequence("key", "keys").send_keys(keys).perform()


def test_in_firefox(firefox, hour, tmp_path):
    opened(firefox, NIGHT, tmp_path, hour)
    for moment in MOMENTS:
        firefox.find_element("css selector", "[aria-label='Next snore']").click()
        assert_right(wait(firefox, HEARD), moment)


def test_playing_correcting_and_reloading_in_firefox(firefox, found, m4a, tmp_path):
    def text(selector):
        return firefox.find_element("css selector", selector).text

    opened(firefox, found, tmp_path, m4a)
    for name in ("[aria-label='Next snore']", "[data-action=correct]"):
        firefox.find_element("css selector", name).click()
    type_keys(firefox, " ")
    wait(firefox, f"() => {PLAYER}.time > {found.snores[0].end} && !{PLAYER}.isPlaying")
    type_keys(firefox, "2")
    assert text(".status .chosen").startswith("Breath at")
    firefox.refresh()
    assert text("[data-live=count]") == f"{len(found.snores) - 1} snores"
