"""Ask people in Slack before an agent acts, and verify their answer.

Call `Client().approve(tool, args)` before each action, or decorate the function
with `gated`. Any exception is a no. `sayso.tenuo` has handlers for Tenuo.
"""

from .client import Approval, Client
from .decorator import gated
from .errors import APIError, Cancelled, Denied, Expired, Refused, SaysoError, Unverified

__all__ = ["APIError", "Approval", "Cancelled", "Client", "Denied", "Expired", "Refused", "SaysoError", "Unverified", "gated"]
