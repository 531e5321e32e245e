"""Things in a bedroom that vibrate or swell as a sleeper does, made from their physics.

Few real recordings of them may be fitted on. Each mimic is one source, for `seconds`.
"""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import SNORE
from snorehmm.training.scenes import augment
from snorehmm.training.scenes.timing import RATE

Rng = np.random.Generator


def _log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _wander(count: int, knots: int, spread: float, rng: Rng) -> Array:
    """A factor near 1 that drifts smoothly."""
    values = rng.normal(0, spread, max(2, knots))
    return np.asarray(
        np.exp(np.interp(np.arange(count), np.linspace(0, count, len(values)), values))
    )


def _pulses(hertz: Array) -> Array:
    """An impulse at the start of each cycle, shared between two samples to keep its timing."""
    phase = np.cumsum(hertz) / RATE
    at = np.flatnonzero(np.diff(np.floor(phase))) + 1
    late, out = phase[at] % 1 * RATE / hertz[at], np.zeros(len(hertz))
    out[at - 1], out[at] = late, 1 - late
    return out


def _decaying(pulses: Array, seconds: float) -> Array:
    return np.asarray(lfilter([1], [1, -np.exp(-1 / (seconds * RATE))], pulses))


def _body(rng: Rng, low: float, high: float) -> Callable[[Array], Array]:
    """A filter with a few resonances between `low` and `high` Hz. Its output has unit RMS."""
    centres = np.array([_log_uniform(rng, low, high) for _ in range(rng.integers(1, 5))])
    radii = np.exp(-np.pi * centres / (1.2 * 10 ** rng.random(len(centres))) / RATE)
    gains, zero = 10 ** rng.uniform(-0.9, 0, len(centres)), rng.choice([0, 1])

    def filtered(source: Array) -> Array:
        total = np.zeros(len(source))
        for hertz, radius, gain in zip(centres, radii, gains, strict=True):
            poles = [1, -2 * radius * np.cos(2 * np.pi * hertz / RATE), radius**2]
            ringing = lfilter([1, -zero], poles, source)
            total += gain * ringing / (ringing.std() + 1e-12)
        return np.asarray(total / (total.std() + 1e-12))

    return filtered


def _silence(seconds: float) -> Array:
    return np.zeros(int(seconds * RATE))


def _repeated(make: Callable[[], Array], seconds: float) -> Array:
    parts: list[Array] = []
    while sum(map(len, parts)) < seconds * RATE:
        parts.append(make())
    sound = np.concatenate(parts)
    return np.asarray(0.1 * sound / sound.std(), np.float32)


def purr(seconds: float, rng: Rng) -> Array:
    """A cat's larynx closes 20 to 30 times a second, through both halves of a quick breath."""
    hertz, cycle, jitter = rng.uniform(20, 30), rng.uniform(1.0, 3.0), 0.08 * rng.random() ** 2
    inward, gap = rng.uniform(0.35, 0.55), 0.02 + 0.2 * rng.random() ** 2
    thump_body, rasp_body = _body(rng, 30, 400), _body(rng, 120, 2500)
    sharpness, restlessness = _log_uniform(rng, 0.002, 0.014), 0.06 + 0.25 * rng.random() ** 2

    def half(length: float, decibels: float) -> Callable[[], Array]:
        pitch, rasp = hertz * rng.uniform(0.9, 1.1), 10 ** rng.uniform(-1.2, 0.5)
        contour, edge = 10 ** rng.normal(0, 0.2, 4), rng.uniform(0.02, 0.2)

        def make() -> Array:
            count = int(length * np.exp(rng.normal(0, restlessness)) * RATE)
            rate = pitch * _wander(count, 3, 0.04, rng) * _wander(count, count // 600, jitter, rng)
            pulses = _pulses(rate) * _wander(count, count // 500, 3 * jitter + 0.05, rng)
            air = (_decaying(pulses, sharpness) + 0.03) * rng.standard_normal(count)
            sound = thump_body(pulses) + rasp * rasp_body(air)
            sound *= np.interp(np.linspace(0, 3, count), range(4), contour) / sound.std()
            gain = 10 ** (rng.normal(decibels, 1.5) / 20)
            return np.append(
                gain * augment.faded(sound, edge), _silence(gap * rng.uniform(0.5, 1.5))
            )

        return make

    # Across a room, one half may be lost in the noise.
    levels = rng.permutation([0, -28 * rng.random() ** 1.6])
    halves = half(cycle * inward, levels[0]), half(cycle * (1 - inward), levels[1])
    return _repeated(lambda: np.concatenate([make() for make in halves]), seconds)


def snoring(rng: Rng) -> tuple[Array, list[tuple[float, float, str]]]:
    """Three synthetic snores and their times.

    Without them, the model would learn that no synthetic sound is a snore. The soft palate flaps on
    the way in: faster than a cat's larynx, and less steadily than a motor.
    """
    hertz, jitter = 32 + 75 * rng.random() ** 2, rng.uniform(0.03, 0.12)
    centres = np.array([[_log_uniform(rng, *r)] for r in ((80, 450), (600, 2000), (2000, 6500))])
    widths = centres / (rng.uniform(3, 10, (3, 1)) * [[1], [2], [3]])
    gains, leak = 10 ** (rng.uniform(-1, 0.1, (3, 1)) * [[0], [1], [1.6]]), rng.uniform(0.003, 0.05)
    contour, closure = 10 ** rng.uniform(-0.9, 0, 4), _log_uniform(rng, 0.001, 0.006)
    rasp, seconds = _log_uniform(rng, 0.01, 0.15), rng.uniform(0.8, 1.8)
    parts, times = [_silence(0.6)], []
    for _ in range(3):
        count, start = int(seconds * rng.uniform(0.85, 1.15) * RATE), sum(map(len, parts)) / RATE
        pulses = _pulses(hertz * rng.uniform(0.9, 1.1) * _wander(count, count // 650, jitter, rng))
        source = pulses + rasp * (_decaying(pulses, closure) + 0.07) * rng.standard_normal(count)
        bins = np.fft.rfftfreq(count, 1 / RATE)
        throat = (gains / (1 + ((bins - centres) / widths) ** 2)).sum(axis=0) + leak
        sound = np.fft.irfft(np.fft.rfft(source - source.mean()) * throat, count)
        sound *= np.interp(np.linspace(0, 1, count), [0, 0.1, 0.35, 0.65, 0.9, 1], [0, *contour, 0])
        parts += [sound / sound.std(), _silence(rng.uniform(2, 3.5))]
        times.append((start, start + count / RATE, SNORE))
    sound = np.concatenate(parts)
    room = 10 ** rng.uniform(-2.3, -1.5) * augment.coloured_noise(len(sound), rng)
    return np.asarray(0.05 * (sound + room), np.float32), times


def phone(seconds: float, rng: Rng) -> Array:
    """A motor spins up to one pitch, rattles on the table, and repeats its pattern exactly."""
    hertz, inertia = rng.uniform(95, 250), _log_uniform(rng, 0.008, 0.1)
    harmonics = 10 ** (rng.normal(0, 0.35, 10) - rng.uniform(0, 2.2) * np.log10(np.arange(1, 11)))
    table, rattle = _body(rng, 200, 5000), 10 ** rng.uniform(-1.8, 0.6)
    if rng.random() < 0.55:  # On something soft it gives little but its fundamental.
        softness = 10 ** -rng.uniform(0.6, 2.2)
        harmonics[1:] *= softness
        rattle *= softness
    resonance, boost = rng.uniform(0.6, 0.95), 2 * rng.random() ** 2
    bounce, slip = rng.choice([1, 1, 1, 0.5, 1 / 3]), 0.03 * rng.random() ** 3
    chatter, is_linear = 0.8 * rng.random() ** 2, rng.random() < 0.25

    def buzz(length: float) -> Array:
        time = np.arange(int((length + 3 * inertia) * RATE)) / RATE
        speed = -np.expm1(-(time + 1e-3) / inertia) * np.exp(
            -np.maximum(time - length, 0) / inertia
        )
        # A linear actuator keeps its pitch while it starts and stops.
        rate = hertz * (1 if is_linear else speed) * _wander(len(time), 8, slip, rng)
        phase = 2 * np.pi * np.cumsum(rate) / RATE
        hum = sum(gain * np.sin(k * phase + k * k) for k, gain in enumerate(harmonics, 1))
        knocks = _pulses(rate * bounce) * np.exp(rng.normal(0, chatter, len(time)))
        # It passes through its mount's resonance on the way up and down.
        gain = speed**2 * (1 + boost * np.exp(-(((speed - resonance) / 0.08) ** 2)))
        return np.asarray((hum / np.std(hum) + rattle * table(knocks)) * gain)

    lengths = [_log_uniform(rng, 0.2, 2.0)] * int(rng.choice([1, 1, 1, 2, 3]))
    gap, rest = rng.uniform(0.05, 0.4), _log_uniform(rng, 0.3, 3.0)

    def ring() -> Array:
        parts = [part for length in lengths for part in (buzz(length), _silence(gap))]
        return np.concatenate([*parts, _silence(rest)])

    return _repeated(ring, seconds)


def compressor(seconds: float, rng: Rng) -> Array:
    """A piston runs up to a speed that the mains hold steady, and soon cuts out or quietens."""
    hertz, run_up = (
        rng.choice([50, 60]) * rng.uniform(0.94, 1),
        rng.uniform(0.02, 0.5),
    )
    case, knock, hiss = _body(rng, 50, 1200), _log_uniform(rng, 2e-4, 4e-3), 0.5 * rng.random() ** 2

    def start() -> Array:
        time = np.arange(int(rng.uniform(1.0, 4.0) * RATE)) / RATE
        pulses = _pulses(hertz * (1 - rng.uniform(0, 0.7) * np.exp(-time / run_up)))
        strokes = _decaying(pulses, knock)
        sound = case(pulses) + rng.uniform(0, 2) * (strokes - strokes.mean()) / strokes.std()
        sound += hiss * augment.coloured_noise(len(time), rng)
        sound *= np.exp(-time * rng.uniform(0, 0.5))
        return np.append(augment.faded(sound, rng.uniform(0.01, 0.4)), _silence(rng.uniform(2, 6)))

    return _repeated(start, seconds)


def interference(seconds: float, rng: Rng) -> Array:
    """A radio or a dimmer leaks pulses into the recorder: exactly periodic, on and off at once."""
    hertz = rng.choice([50, 60, 100, 120, 217, _log_uniform(rng, 50, 300)])
    width, length = _log_uniform(rng, 5e-5, 3e-3), _log_uniform(rng, 0.25, 2.0)

    def burst() -> Array:
        pulses = _decaying(
            _pulses(np.full(int(length * rng.uniform(0.8, 1.2) * RATE), hertz)), width
        )
        return np.append(pulses - pulses.mean(), _silence(rng.uniform(0.5, 5)))

    return _repeated(burst, seconds)


def hose(seconds: float, rng: Rng) -> Array:
    """A ribbed hose or a zip is dragged over an edge: clicks, at a rate that follows the hand."""
    tube, hertz = _body(rng, 250, 4000), _log_uniform(rng, 55, 170)
    unevenness, scrape = rng.uniform(0.05, 0.5), 0.5 * rng.random() ** 2
    least_speed = rng.uniform(0.15, 0.7)

    def drag() -> Array:
        count = int(rng.uniform(0.5, 2.0) * RATE)
        stroke = np.sin(np.linspace(0, np.pi, count)) * _wander(count, 5, 0.2 * rng.random(), rng)
        rate = hertz * rng.uniform(0.7, 1.3) * (least_speed + (1 - least_speed) * stroke)
        clicks = _pulses(rate) * np.exp(rng.normal(0, unevenness, count))
        sound = tube(clicks + scrape * clicks.std() * rng.standard_normal(count))
        sound *= np.abs(stroke) ** rng.uniform(0.2, 1)
        return np.append(sound, _silence(_log_uniform(rng, 0.5, 6)))

    return _repeated(drag, seconds)


def weather(seconds: float, rng: Rng) -> Array:
    """Wind, surf or distant traffic: noise whose layers swell at random. Some wind howls."""
    count, sound = int(seconds * RATE), np.zeros(int(seconds * RATE))
    knots = int(seconds / _log_uniform(rng, 0.8, 5)) + 2
    gusts, depth = _wander(count, knots, 1, rng), rng.uniform(0.15, 0.7)
    for _ in range(rng.integers(1, 4)):
        layer = augment.equalised(
            rng.standard_normal(count, np.float32), rng, 6, rng.uniform(-8, 1)
        )
        swell = gusts ** (depth * rng.uniform(0.5, 1.3)) * _wander(count, 2 * knots, depth / 3, rng)
        sound += layer / layer.std() * swell * _wander(count, 12 * knots, 0.1 * rng.random(), rng)
    if rng.random() < 0.35:
        # Vortices are shed at a rate that follows the wind's speed.
        hertz = _log_uniform(rng, 250, 1400) * gusts ** rng.uniform(0.03, 0.15)
        band = _decaying(rng.standard_normal(count), 1 / _log_uniform(rng, 40, 500))
        howl = band / band.std() * np.sin(2 * np.pi * np.cumsum(hertz) / RATE) * gusts**depth
        sound += howl * sound.std() * 10 ** rng.uniform(-0.9, 0.1)
    return np.asarray(0.01 * sound / sound.std(), np.float32)


def clatter(seconds: float, rng: Rng) -> Array:
    """Wheels, a drum or a pump: knocks over a roar, in a turn that is quicker than a breath."""
    count, period = int(seconds * RATE), int(_log_uniform(rng, 0.4, 1.9) * RATE)
    turn = np.zeros(period)
    knocks = rng.integers(int(period * rng.uniform(0.4, 1)), size=rng.integers(2, 12))
    turn[knocks] = 10 ** rng.normal(0, 0.2, len(knocks))
    swell = _decaying(np.resize(turn, count), _log_uniform(rng, 0.015, 0.15))
    roar, rattle = (
        augment.equalised(rng.standard_normal(count, np.float32), rng, 6, rng.uniform(-6, 1))
        for _ in range(2)
    )
    depth = _log_uniform(rng, 0.3, 2.0) * _wander(count, 8, 0.1, rng)
    sound = roar / roar.std() + depth * rattle / rattle.std() * swell / swell.std()
    return np.asarray(0.01 * sound / sound.std(), np.float32)
