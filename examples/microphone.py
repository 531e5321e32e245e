"""Print snores from the microphone as they become final. Needs: pip install sounddevice"""

import queue
from contextlib import suppress

import sounddevice

import snorehmm


def announce(segments):
    for s in segments:
        if s.label == "snore":
            print(f"snore at {s.start:8.1f} s: {s.duration:.1f} s, {s.level_db:.0f} dBFS")


def main():
    # The sound card's thread must never wait, so it only queues its blocks.
    blocks = queue.SimpleQueue()
    microphone = sounddevice.InputStream(channels=1, callback=lambda x, *_: blocks.put(x.copy()))
    stream = snorehmm.Stream(sample_rate=microphone.samplerate)
    print("Listening. Snores appear within a minute; Ctrl-C stops.")
    with microphone, suppress(KeyboardInterrupt):
        while True:
            announce(stream.feed(blocks.get()))
    announce(stream.close())


if __name__ == "__main__":
    main()
