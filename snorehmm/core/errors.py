"""Every error and warning that a user can cause."""


class SnoreHMMError(Exception):
    """Base of all errors raised for bad input. Each is also the fitting built-in type."""


class InvalidValueError(SnoreHMMError, ValueError):
    """An argument has a value that cannot be used."""


class InvalidTypeError(SnoreHMMError, TypeError):
    """An argument is of a kind that cannot be used."""


class AudioError(InvalidValueError):
    """Samples or an audio file cannot be read or analysed."""


class LabelError(InvalidValueError):
    """Labels cannot be read, written or used."""


class ModelError(InvalidValueError):
    """A model is damaged, unknown or unfit for what was asked."""


class JournalError(InvalidValueError):
    """A journal is damaged or from a later release, or a night in it cannot do what was asked."""


class MissingNightError(JournalError, KeyError):
    """A journal has no night with this key."""

    __str__ = Exception.__str__  # KeyError would put quotes around the message.


class FileAccessError(SnoreHMMError, OSError):
    """The operating system refused to read or write a file."""


class MissingFileError(FileAccessError, FileNotFoundError):
    """A file or folder does not exist."""


class ExistingFileError(FileAccessError, FileExistsError):
    """Saving would replace a file, and ``overwrite`` was not given."""


class MissingExtraError(SnoreHMMError, ImportError):
    """An optional dependency is not installed."""


class SnoreHMMWarning(UserWarning):
    """The work went on, but its result may not be what was meant."""
