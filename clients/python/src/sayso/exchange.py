"""One request's calls to the server: retried while it restarts, and cancelled if the caller gives up."""

import asyncio
import contextlib
import http.client
import json
import os
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from .errors import APIError, Cancelled, SaysoError

T = TypeVar("T")
JSON = dict[str, Any]

_ANSWER_WITHIN = 15.0
_WITHDRAW_WITHIN = 2.0
LONG_POLL = 50.0


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object, **__: object) -> None:
        """A redirect would turn a POST into a GET, and take the token elsewhere."""


_opener = urllib.request.build_opener(_NoRedirect)


@dataclass(frozen=True)
class Server:
    """Where Sayso is, and who asks."""

    url: str
    token: str = field(repr=False)
    patience: float

    @classmethod
    def find(cls, url: str | None, token: str | None, patience: float) -> "Server":
        url = (url or os.environ.get("SAYSO_URL", "")).strip().rstrip("/")
        token = token or os.environ.get("SAYSO_TOKEN", "")
        if not token and (path := os.environ.get("SAYSO_TOKEN_FILE")):
            token = Path(path).read_text(encoding="utf-8-sig")
        token = token.strip()
        if not url.startswith(("http://", "https://")):
            raise SaysoError("set SAYSO_URL to the server's address, such as http://127.0.0.1:8080")
        if not (token and token.isascii() and token.isprintable()):
            raise SaysoError("set SAYSO_TOKEN to a token from `sayso agents add NAME`")
        return cls(url, token, patience)

    def send(self, path: str, body: JSON | None, timeout: float) -> JSON:
        """Make one call: a POST, or with no body a GET."""
        data = None if body is None else json.dumps(body, ensure_ascii=False, allow_nan=False).encode()
        request = urllib.request.Request(
            self.url + path, data, {"Authorization": "Bearer " + self.token, "Content-Type": "application/json"}
        )
        try:
            try:
                response = _opener.open(request, timeout=timeout)
            except urllib.error.HTTPError as refused:
                response = refused
            with response:
                status, pause, text = response.status, response.headers.get("Retry-After", ""), response.read()
        except (OSError, http.client.HTTPException) as fault:
            raise APIError(0, "unreachable", f"cannot reach Sayso ({fault}); check SAYSO_URL") from fault
        reply = None
        with contextlib.suppress(ValueError):
            reply = json.loads(text)
        if not isinstance(reply, dict):
            raise APIError(status, "unexpected_reply", f"the answer ({status}) is not Sayso's; check SAYSO_URL")
        if status // 100 == 2:
            return reply
        code, _, message = str(reply.get("error")).partition(": ")  # the Tenuo route joins the two
        raise APIError(status, code, reply.get("message", message), float(pause) if pause.isdigit() else 0)


class Exchange:
    """Set `request_id` as soon as it is known, so that the request can be cancelled."""

    def __init__(self, server: Server) -> None:
        self.request_id = ""
        self._server = server
        self._abandoned = threading.Event()
        self._unanswered: tuple[str, JSON | None] | None = None

    @property
    def path(self) -> str:
        return "/v1/requests/" + urllib.parse.quote(self.request_id, safe="")

    def call(self, path: str, body: JSON | None = None, *, wait: float = 0, until: float = 0) -> JSON:
        """Repeat a call through an outage, until the monotonic time given and the server's patience after it."""
        give_up, pause = max(until, time.monotonic()) + self._server.patience, 0.25
        self._unanswered = path, body
        while not self._abandoned.is_set():
            try:
                return self._server.send(path, body, wait + _ANSWER_WITHIN)
            except APIError as fault:
                pause = max(min(pause * 2, 2), fault.retry_after)
                if fault.status not in (0, 429, 502, 503, 504) or time.monotonic() + pause > give_up:
                    raise
            self._abandoned.wait(pause)
        raise Cancelled("cancelled", "the caller gave up", self.request_id)

    def abandon(self) -> None:
        """Cancel the request. If its first reply never came, ask again to find it."""
        self._abandoned.set()
        with contextlib.suppress(APIError):  # then it expires
            if not self.request_id and self._unanswered:
                reply = self._server.send(*self._unanswered, _WITHDRAW_WITHIN)
                self.request_id = reply.get("id") or reply.get("server_request_id", "")
            if self.request_id:
                self._server.send(self.path + "/cancel", {}, _WITHDRAW_WITHIN)

    def run(self, steps: Callable[["Exchange"], T]) -> T:
        """Wait in a thread, so that whatever a signal handler raises here is not taken for a network fault."""
        work = _in_thread(partial(steps, self))
        try:
            work.exception()
        except BaseException:
            self.abandon()
            raise
        return work.result()

    async def run_async(self, steps: Callable[["Exchange"], T]) -> T:
        try:
            return await asyncio.wrap_future(_in_thread(partial(steps, self)))
        except asyncio.CancelledError:
            self._abandoned.set()
            await asyncio.wrap_future(_in_thread(self.abandon))
            raise


def _in_thread(work: Callable[[], T]) -> Future[T]:
    """Use a thread of its own: long waits would fill a pool, and hold up the process's exit."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as fault:  # noqa: BLE001 - it is the waiter's to handle
            future.set_exception(fault)

    threading.Thread(target=run, daemon=True).start()
    return future
