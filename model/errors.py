"""The errors that reach a user as a message instead of a traceback."""


class InputError(ValueError):
    """A study, file or option that can't be used. The message names the place and the cure."""


class RunError(RuntimeError):
    """Good input, but the run could not finish: a lost cluster, a full disk, a failed audit."""


def describe_failure(error: Exception) -> str:
    """A failed point's message."""
    return str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"
