"""A pass of re-estimation against hmmlearn's, and the memory that ten hours need."""

import logging
import tempfile
from pathlib import Path

import numpy as np
from common import fastest, in_new_process, show, write_wav
from threadpoolctl import threadpool_limits

import snorehmm
from snorehmm import synthetic
from snorehmm.model.network import successions
from snorehmm.training.data.recordings import as_given, labelled
from snorehmm.training.hmm.alignment import recording_statistics
from snorehmm.training.hmm.reestimation import updated

TRAIN = """import snorehmm
network = snorehmm.Network({"snore": 3, "breath": 3, "silence": 1})
snorehmm.train([sys.argv[2:]] * int(sys.argv[1]), network, unlabelled="silence", progress=False)"""


def one_pass():
    """Ours starts from the samples; hmmlearn is handed the features. Both have 56 Gaussians."""
    samples, made = synthetic.night(60)
    recording = snorehmm.Recording(samples, made, sample_rate=synthetic.RATE)
    model = snorehmm.load_model("duckitt")
    parameters, checked = model._parameters, labelled(as_given(recording), model.classes, "silence")
    features = snorehmm.extract_features(samples, sample_rate=synthetic.RATE).astype(float)

    def ours(all_paths):
        totals = recording_statistics(parameters, all_paths, checked)
        updated(parameters, totals, np.full(39, 1e-3), successions(model.network))

    def theirs():
        hmm = model.to_hmmlearn().set_params(n_iter=1)
        hmm._init = lambda *_: (hmm._init_covar_priors(), hmm._fix_priors_shape())  # No k-means.
        hmm.fit(features, [1000] * 5 + [len(features) - 5000])

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    jobs = {"hmmlearn": theirs, "Viterbi": lambda: ours(False), "Baum-Welch": lambda: ours(True)}
    with threadpool_limits(1), np.errstate(all="ignore"):
        times = fastest(jobs, 3)
    rows = [(name, f"{t:.3f} s", f"{times['hmmlearn'] / t:.0f} times") for name, t in times.items()]
    show("One pass over a minute of audio", rows)


def ten_hours(folder):
    made, rows = synthetic.night(600)[1], []
    for files, hours in ((10, 1), (1, 10)):
        labels = (
            snorehmm.Segment(s.start + 600 * copy, s.end + 600 * copy, s.label)
            for copy in range(6 * hours)
            for s in made
        )
        snorehmm.Segmentation(labels).save(folder / "a.txt", overwrite=True)
        time, peak = in_new_process(
            TRAIN, files, write_wav(folder / "a.wav", hours), folder / "a.txt"
        )
        rows.append((f"{files} of {hours} h", f"{time:.0f} s", f"{peak:.0f} MB"))
    show("Training on ten hours", rows)


if __name__ == "__main__":
    one_pass()
    with tempfile.TemporaryDirectory() as name:
        ten_hours(Path(name))
