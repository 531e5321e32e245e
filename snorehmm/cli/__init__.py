"""The command line. Results go to stdout; progress, warnings and errors to stderr."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from snorehmm.cli.parser import parser
from snorehmm.core.errors import SnoreHMMError, SnoreHMMWarning

_MODULES = {
    **dict.fromkeys(("demo", "segment"), "nights"),
    **dict.fromkeys(("report", "compare"), "reports"),
    **dict.fromkeys(("relabel", "measure", "adapt"), "checking"),
    **dict.fromkeys(("train", "extend", "cross-validate", "evaluate", "convert"), "research"),
    "listen": "listening",
    "journal": "journal",
    "app": "app",
    "compile": "compiling",
    "export": "exporting",
}


def _tell(kind: str, message: object) -> None:
    print(f"snorehmm: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    options = parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    module = import_module(f"snorehmm.cli.{_MODULES[options.command]}")
    command = getattr(module, options.command.replace("-", "_"))
    if options.command in ("report", "compare", "journal"):
        # A night is tens of thousands of objects without cycles. By default, searching them for
        # garbage takes a third of the time.
        gc.set_threshold(200_000)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SnoreHMMWarning)
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            failures = command(options)
        sys.stdout.flush()
    except SnoreHMMError as error:
        failures = [str(error)]
    except KeyboardInterrupt:
        _tell("stopped", "anything already saved is whole")
        return 130
    except BrokenPipeError:  # As in `snorehmm ... | head`; keep the exit from flushing again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:  # Such as output sent to a full disk.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        failures = [f"{error.filename or 'Cannot write the output'}: {error.strerror or error}."]
    for failure in failures or ():
        _tell("error", failure)
    return 1 if failures else 0
