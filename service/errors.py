"""Errors that reach the user as one message and an exit status."""


class InputError(Exception):
    """Bad input or configuration: exit status 2."""


class Failure(Exception):
    """Anything else that stops a command, such as a broker that is not there: exit status 1."""


def first_of(error: BaseException) -> BaseException:
    """The first error inside a task group's, or the error itself."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error
