from collections.abc import Sequence

from .answers import FieldError


class ServiceError(Exception):
    """The service refused a request. The message is its own, and gives the cause and the cure."""

    def __init__(self, detail: str, status: int, code: str, errors: Sequence[FieldError] = ()) -> None:
        # The base class gets every argument, so that the error can be pickled across a process pool.
        super().__init__(detail, status, code, errors)
        self.detail = detail
        self.status = status
        self.code = code
        self.errors = list(errors)

    def __str__(self) -> str:
        return self.detail


class ServiceWarning(UserWarning):
    """One of an answer's `warnings`. The message starts with its code."""
