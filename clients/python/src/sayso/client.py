"""Ask, verify, consume."""

import json
import math
import os
import secrets
import time
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from . import bundle
from .errors import APIError, Expired, SaysoError, refusal
from .exchange import JSON, LONG_POLL, Exchange, Server


@dataclass(frozen=True)
class Approval:
    """A verified and consumed approval. Run the call once, with these args."""

    args: JSON
    edited: bool
    mode: str
    request_id: str
    bundle: JSON


class Client:
    """Acts for one agent. What is not given comes from SAYSO_URL, SAYSO_TOKEN and SAYSO_SERVICE_KEY.

    `patience` is how many seconds the server may be out of reach before a
    request is made. After that, it has until the request's deadline too.
    """

    def __init__(self, url: str | None = None, token: str | None = None, service_key: str | None = None, *, patience: float = 15) -> None:
        self._server = Server.find(url, token, patience)
        try:
            self._key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(service_key or os.environ.get("SAYSO_SERVICE_KEY", "")))
        except ValueError:
            raise SaysoError("set SAYSO_SERVICE_KEY to the 64 hex digits that `/sayso keys` shows") from None

    def approve(self, tool: str, args: JSON, *, timeout: float | None = None, **fields: Any) -> Approval:
        """Wait for approval of a call, or raise. `fields` are the API's, such as location."""
        return Exchange(self._server).run(partial(self._approve, _ask(tool, args, timeout, fields)))

    async def approve_async(self, tool: str, args: JSON, *, timeout: float | None = None, **fields: Any) -> Approval:
        """Like `approve`. Cancelling the task cancels the request."""
        return await Exchange(self._server).run_async(partial(self._approve, _ask(tool, args, timeout, fields)))

    def _approve(self, ask: JSON, exchange: Exchange) -> Approval:
        reply = exchange.call("/v1/requests", ask)
        if "id" not in reply:
            raise APIError(200, "unexpected_reply", "the answer is not Sayso's; check SAYSO_URL")
        exchange.request_id = reply["id"]
        # By its length, since the server's clock is not ours.
        ends = time.monotonic() + (_moment(reply["expires_at"]) - _moment(reply["created_at"])).total_seconds()
        while reply["status"] in ("queued", "awaiting_human"):
            reply = exchange.call(f"{exchange.path}?wait={LONG_POLL}", wait=LONG_POLL, until=ends)
        if reply["status"] != "approved":
            raise refusal(reply["status"], reply.get("resolution", {}).get("reason", ""), exchange.request_id)
        mode, edited = bundle.verify(self._key, ask, {**reply, "id": exchange.request_id})
        use = {"tool": ask["tool"], "args": reply["args"], "consumer_id": secrets.token_hex(16)}
        lasts = (_moment(reply["valid_until"]) - _moment(reply["resolution"]["resolved_at"])).total_seconds()
        try:
            spent = exchange.call(exchange.path + "/consume", use, until=time.monotonic() + lasts)
        except APIError as fault:
            if fault.code == "expired":
                raise Expired("expired", fault.message, exchange.request_id) from None
            raise
        if not spent.get("consumed_at"):
            raise APIError(200, "unexpected_reply", "the answer does not say that the approval is consumed; check SAYSO_URL")
        return Approval(reply["args"], edited, mode, exchange.request_id, reply["bundle"])


def _ask(tool: str, args: JSON, timeout: float | None, fields: JSON) -> JSON:
    bundle.request_hash("", tool, args)  # refuses what JSON would respell, such as a key that is a number
    ask = {**fields, "tool": tool, "args": args, "approval_key": fields.get("approval_key") or secrets.token_hex(16)}
    if timeout is not None:
        ask["timeout_seconds"] = math.ceil(timeout)
    copy: JSON = json.loads(json.dumps(ask))  # which the caller cannot change while people read it
    return copy


def _moment(text: str) -> datetime:
    return datetime.fromisoformat(text[: len("2000-01-01T00:00:00")])
