"""Errors that a user can mend. Each message names the file, the cause and the remedy.

Exit codes follow the BIDS Apps execution specification.
"""


class EdgewiseError(Exception):
    """An error that is shown as a message, without a traceback."""

    exit_code = 1


class InvalidDatasetError(EdgewiseError):
    """The input folder is not a dataset that edgewise reads."""

    exit_code = 16


class NothingMatchedError(EdgewiseError, ValueError):
    """The selection leaves no run."""

    exit_code = 18


class UsageError(EdgewiseError, ValueError):
    """An option is unknown, out of range or at odds with another."""

    exit_code = 64


class ArgumentTypeError(UsageError, TypeError):
    """A library function was given the wrong kind of argument. ValueError and TypeError both catch it."""


class BadDataError(EdgewiseError, ValueError):
    """A file exists, but its content cannot be used."""

    exit_code = 65


class TooLittleDataError(BadDataError):
    """A run is sound but too short to test. It is skipped, and is no failure unless all are."""


class MissingInputError(EdgewiseError):
    """A file or folder is absent or cannot be read."""

    exit_code = 66


class NotFetchedError(MissingInputError):
    """An atlas could be downloaded, but the command only looks."""


class OutputError(EdgewiseError):
    """An output cannot be written."""

    exit_code = 73
