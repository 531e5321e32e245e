"""The snores in a 16-bit mono WAV file, with only onnxruntime and numpy.

snorehmm export snore.onnx
python examples/onnx_night.py snore.onnx night.wav
"""

import json
import sys
import wave

import numpy as np
import onnxruntime


def segments(session, read, length):
    """Yields (start, end, label). `read(first, stop)` gives those samples of the `length`."""
    metadata = session.get_modelmeta().custom_metadata_map
    keys = "classes", "sample_rate", "piece_samples", "margin_samples"
    classes, rate, piece, margin = (json.loads(metadata[key]) for key in keys)
    done = 0.0
    for at in range(0, length, piece):
        first = max(0, at - margin)
        samples = read(first, min(at + piece + margin, length))
        starts, ends, labels = session.run(["start", "end", "label"], {"samples": samples})
        for start, end, label in zip(
            starts + first / rate, ends + first / rate, labels, strict=True
        ):
            if start < (at + piece) / rate and end > done + 0.005:
                yield done, end, classes[label]
                done = end


def main(model, recording):
    onnxruntime.set_default_logger_severity(3)  # It would warn that `sensitivity` has a default.
    session = onnxruntime.InferenceSession(model)
    rate = int(session.get_modelmeta().custom_metadata_map["sample_rate"])
    with wave.open(recording) as file:
        if file.getparams()[:3] != (1, 2, rate):
            sys.exit(f"Convert it first: ffmpeg -i {recording} -ac 1 -ar {rate} mono.wav")

        def read(first, stop):
            file.setpos(first)
            return np.frombuffer(file.readframes(stop - first), np.int16) / np.float32(32768)

        for start, end, label in segments(session, read, file.getnframes()):
            if label == "snore":
                print(f"{start:.2f}\t{end:.2f}\t{label}")


if __name__ == "__main__":
    main(*sys.argv[1:])
