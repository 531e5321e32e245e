"""The command that serves a journal."""

from argparse import Namespace
from dataclasses import fields

from snorehmm.core import checks
from snorehmm.core.errors import MissingExtraError


def app(options: Namespace) -> None:
    checks.whole_number("--port", options.port, 0, 65_535)
    checks.number("--max-upload", options.max_upload, 0.01)
    try:
        from snorehmm.app.server import Options, serve
    except ImportError as error:
        if (error.name or "").startswith("snorehmm"):
            raise
        raise MissingExtraError(
            'The app needs more packages: pip install "snorehmm[app]"'
        ) from error
    serve(options.folder, Options(*(getattr(options, field.name) for field in fields(Options))))
