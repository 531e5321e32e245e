"""A journal of 8-hour nights: what its table, a night and a correction cost. Needs Linux.

python benchmarks/journal.py [NIGHTS]
"""

import sys
import tempfile
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path

from common import eight_hours, fastest, filled_journal, in_new_process, show

import snorehmm

TABLE = "import pandas, snorehmm; snorehmm.Journal(sys.argv[1]).to_dataframe()"


def main(nights):
    night, places = eight_hours(), count(100, 7)
    with tempfile.TemporaryDirectory() as folder:
        night.save(saved := Path(folder, "night.json"))
        rows = [("nights", "table", "Nights", "MB a night", "peak MB")]
        for size in (1, nights // 10, nights):
            journal = filled_journal(Path(folder, str(size)), night, size)
            jobs = {"table": journal.to_dataframe, "nights": journal.nights}
            times = [f"{seconds:.3f} s" for seconds in fastest(jobs, 3).values()]
            megabytes = (journal.folder / "journal.sqlite").stat().st_size / size / 1e6
            peak = in_new_process(TABLE, journal.folder)[1]
            rows.append((size, *times, f"{megabytes:.2f}", f"{peak:.0f}"))
        show(f"Nights of {len(night):,} segments", rows)

        def correct():
            snore = night.snores[next(places) % len(night.snores)]
            journal.relabel(2, snore.start, snore.end, "other")

        for _ in range(200):
            correct()
        began = (datetime(1990, 1, 1) + timedelta(day) for day in count())
        jobs = {
            "reading its JSON": lambda: snorehmm.read_labels(saved),
            "opening it": lambda: journal[1],
            "opening it with 200 corrections": lambda: journal[2],
            "one more correction, with its summary": correct,
            "adding a result": lambda: journal.add(night, start_time=next(began)),
        }
        times = fastest(jobs)
        first = times["reading its JSON"]
        show("One night", [(job, f"{s:.3f} s", f"{s / first:.2f}") for job, s in times.items()])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
