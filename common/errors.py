"""Failures that a user can act on. Commands print them with no traceback."""


class YureError(Exception):
    """The message names the place and the cause."""


class UsageError(YureError):
    """The command line itself is wrong."""


def cause(error: BaseException) -> str:
    """The words of an error, without the errno and path that OSError adds."""
    return (isinstance(error, OSError) and error.strerror) or str(error)
