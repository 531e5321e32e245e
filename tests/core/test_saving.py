import io
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import snorehmm
from snorehmm.io.labels import files


def test_of_simultaneous_saves_one_succeeds(tmp_path):
    barrier = threading.Barrier(4)

    def save(path, end):
        barrier.wait()
        try:
            snorehmm.Segmentation([snorehmm.Segment(0, end, "snore")]).save(path)
        except FileExistsError:
            return None
        return end

    with ThreadPoolExecutor(4) as pool:
        for path in (tmp_path / f"{attempt}.json" for attempt in range(60)):
            (winner,) = filter(None, pool.map(save, [path] * 4, range(1, 5)))
            assert snorehmm.read_labels(path).end == winner
    assert len(list(tmp_path.iterdir())) == 60


def test_an_open_text_file_is_held_to_the_size_limit(monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 100)
    with pytest.raises(snorehmm.LabelError, match="may be up to"):
        snorehmm.read_labels(io.StringIO("1\t2\tsnore\n" * 20))
