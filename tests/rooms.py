"""Two synthetic sleepers in a room without echoes. They test the machinery, not its accuracy."""

from functools import cache

import numpy as np
import soxr

from snorehmm import synthetic

RATE = synthetic.RATE


@cache
def voice(who, spans, seconds, sound="snore", seed=0):
    """Samples, and the middle of each sound. Sleeper 1 has a lower voice and a slower breath."""
    rng = np.random.default_rng([who, seed])
    samples, middles = np.zeros(seconds * RATE, "f4"), []
    make, gain = (synthetic._snore, 0.03) if sound == "snore" else (synthetic._breath, 0.006)
    for start, end in spans:
        for at in np.arange(start + 0.5, end - 2, (3.9, 4.9)[who]):
            made = soxr.resample(make(RATE, rng), RATE, RATE * (1, 1.25)[who])
            first = int((at + rng.uniform(0, 0.2)) * RATE)
            samples[first : first + len(made)] += gain * made
            middles.append((first + len(made) / 2) / RATE)
    return samples, middles


class Room:
    def __init__(self, ann=(), bob=(), seconds=150, bob_gain=1.0, bob_sound="snore", seed=0):
        self._ann, self.ann = voice(0, tuple(ann), seconds, seed=seed)
        samples, self.bob = voice(1, tuple(bob), seconds, bob_sound, seed)
        self._bob = bob_gain * samples

    def heard(self, ann, bob, lag=0, seed=0):
        noise = np.random.default_rng(seed).normal(0, 0.0005, len(self._ann))
        return (ann * self._ann + bob * np.roll(self._bob, lag) + noise).astype("f4")

    def phones(self, late=0):
        return {"ann": self.heard(1, 0.4), "bob": 2 * self.heard(0.4, 1, seed=1)[late * RATE :]}

    def stereo(self):
        return np.column_stack([self.heard(1, 0.7), self.heard(0.8, 0.9, lag=5, seed=1)])

    def mono(self):
        return self.heard(1, 0.8)
