"""Why a call may not run."""


class SaysoError(Exception):
    """The base of every error here."""


class Refused(SaysoError):
    """The request ended as anything but approved."""

    def __init__(self, status: str, reason: str, request_id: str) -> None:
        super().__init__(status, reason, request_id)
        self.status, self.reason, self.request_id = status, reason, request_id

    def __str__(self) -> str:
        return f"{self.status}: {self.reason or 'no reason was given'}"


class Denied(Refused):
    """A person or the policy said no."""


class Expired(Refused):
    """Nobody answered in time, or the approval ran out."""


class Cancelled(Refused):
    """The request was withdrawn, or could not be answered."""


class Unverified(SaysoError):
    """The bundle does not prove that this call was approved."""


class APIError(SaysoError):
    """The server refused or failed. A status of 0 means that it could not be reached."""

    def __init__(self, status: int, code: str, message: str, retry_after: float = 0) -> None:
        super().__init__(status, code, message, retry_after)
        self.status, self.code, self.message, self.retry_after = status, code, message, retry_after

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def refusal(status: str, reason: str, request_id: str) -> Refused:
    kinds: dict[str, type[Refused]] = {"denied": Denied, "expired": Expired, "cancelled": Cancelled}
    return kinds.get(status, Refused)(status, reason, request_id)
