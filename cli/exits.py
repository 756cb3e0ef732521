"""Exit statuses."""

from ..model.errors import InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def status_of(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    return BAD_INPUT if isinstance(error, InputError) or (isinstance(error, OSError) and error.filename) else FAILED
