"""Approval handlers for Tenuo. They fetch the signatures, and Tenuo verifies them."""

import sys
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from tenuo.approval import ApprovalDenied, ApprovalRequest, ApprovalTimeout
from tenuo.cp_approval import ControlPlaneApprovalResponseV1, build_control_plane_approval_request_v1, signed_approvals_from_response

from .errors import SaysoError
from .exchange import LONG_POLL, Exchange, Server

_ROUTE = "/v1/tenuo/approvals/requests"
# This route does not say when a request ends, so an outage gets the default timeout.
_OUTAGE = 900


def handler(
    url: str | None = None, token: str | None = None, *, timeout: float | None = None, patience: float = 15
) -> Callable[[ApprovalRequest], list[Any]]:
    """Return a handler that blocks until people answer, or for `timeout` seconds."""
    server = Server.find(url, token, patience)
    return lambda request: Exchange(server).run(partial(_ask, request, timeout))


def async_handler(
    url: str | None = None, token: str | None = None, *, timeout: float | None = None, patience: float = 15
) -> Callable[[ApprovalRequest], Awaitable[list[Any]]]:
    """Return a handler that leaves the event loop free while it waits."""
    server = Server.find(url, token, patience)

    async def ask(request: ApprovalRequest) -> list[Any]:
        return await Exchange(server).run_async(partial(_ask, request, timeout))

    return ask


def _ask(request: ApprovalRequest, timeout: float | None, exchange: Exchange) -> list[Any]:
    began = time.monotonic()
    ends = began + (float("inf") if timeout is None else timeout)
    try:
        if request.holder_key is None:
            raise ValueError("the request names no holder key")
        body = build_control_plane_approval_request_v1(request, request.holder_key).to_json_dict()
        reply = exchange.call(_ROUTE + "?wait=0", body)
        exchange.request_id = reply.get("server_request_id", "")
        while reply.get("status") == "pending" and (wait := min(ends - time.monotonic(), LONG_POLL)) > 0:
            reply = exchange.call(f"{_ROUTE}?wait={wait:.3f}", body, wait=wait, until=min(ends, time.monotonic() + _OUTAGE))
        if reply.get("status") == "approved":
            return list(signed_approvals_from_response(ControlPlaneApprovalResponseV1.from_json_dict(reply)))
    except (SaysoError, TypeError, ValueError) as fault:
        raise _blocking(ApprovalDenied)(request, reason=str(fault)) from fault
    if reply.get("status") == "pending":
        exchange.abandon()
    if reply.get("status") in ("pending", "expired"):
        raise _blocking(ApprovalTimeout)(request, round(time.monotonic() - began))
    raise _blocking(ApprovalDenied)(request, reason=reply.get("error") or "the answer is not Sayso's; check SAYSO_URL")


def _blocking(kind: type[Exception]) -> Callable[..., Exception]:
    """Tenuo's CrewAI hook before 0.3.4 blocks only on errors of its own. On any other, CrewAI runs the tool."""
    if crewai := sys.modules.get("tenuo.crewai"):
        return type(kind.__name__, (kind, crewai.TenuoCrewAIError), {})
    return kind
