"""One analysis or teaching, in a process of its own: python -m snorehmm.app.job FOLDER KIND SUBJECT

So the app stays quick meanwhile, can cancel it, and outlives its crash. It prints a line of JSON
for each piece of news, and ends at once if the app does.
"""

import json
import os
import sys
import threading
import warnings
from contextlib import suppress

from snorehmm import Journal, SnoreHMMError
from snorehmm.core.runtime.jit import announcing_compilation


def _tell(**news: object) -> None:
    print(json.dumps(news), flush=True)


def _end_with_the_app() -> None:
    while os.read(0, 1):
        pass
    os._exit(1)


def main(folder: str, kind: str, subject: str) -> None:
    threading.Thread(target=_end_with_the_app, daemon=True).start()
    warnings.simplefilter("ignore")  # What matters is among the night's findings.
    with suppress(AttributeError):
        os.nice(10)
    last = [-1]

    def progress(done: float, total: float | None) -> None:
        if (percent := int(100 * done / total) if total else 0) > last[0]:
            last[0] = percent
            _tell(percent=percent)

    try:
        with announcing_compilation(lambda _: _tell(is_compiling=True)):
            if kind == "teach":
                _tell(taught=Journal(folder).teach(subject))
            else:
                Journal(folder).analyse(int(subject), progress=progress)
    except SnoreHMMError as error:
        _tell(error=str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
