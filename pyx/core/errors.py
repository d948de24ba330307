"""The errors that users see. Kernels raise them too; all else imports them from base/errors.py."""


class CytoError(Exception):
    """A failure that the commands report as one message, without a traceback."""

    exit_status = 1


class InputError(CytoError):
    """Bad usage or input. The message names the file, the place and the cause."""

    exit_status = 2


class RunError(CytoError):
    """A run that cannot go on. The message gives the cause and the likely remedy."""
