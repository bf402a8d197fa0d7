"""What an error of a service's client says about a job. Each client wraps the one it was given."""

from collections.abc import Iterator

_UNANSWERED = ("TimeoutError", "ReadTimeoutError", "ProtocolError", "ConnectionClosedError")
"""What Python, urllib3 and botocore raise if a request has gone out and no answer comes."""
_GATEWAY_ERRORS = (502, 504)
_NOT_FOUND = (404, "ResourceNotFoundException", "NoSuchKey")


def may_have_arrived(error: BaseException) -> bool:
    """Whether a job may run although sending it raised this error."""
    if not isinstance(error, Exception):
        return True
    return any(
        type(cause).__name__ in _UNANSWERED or _status(cause) in _GATEWAY_ERRORS
        for cause in _causes(error)
    )


def is_outage(error: BaseException) -> bool:
    """Whether fetching failed on the way, so that the job's results may come another time."""
    causes = list(_causes(error))
    if any(_status(cause) in _NOT_FOUND for cause in causes):
        return False
    # The errors of requests are OSErrors too.
    return any(
        isinstance(cause, OSError) or type(cause).__module__.startswith("botocore.")
        for cause in causes
    )


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _status(error: BaseException) -> int | str | None:
    """The HTTP status of an error of requests, or the code of one of botocore."""
    response = getattr(error, "response", None)
    if isinstance(response, dict):
        return response.get("Error", {}).get("Code")
    return getattr(response, "status_code", None)
