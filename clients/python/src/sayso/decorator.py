"""Gate a function with one line."""

import functools
import inspect
import json
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

from .client import Client
from .errors import SaysoError
from .exchange import JSON

F = TypeVar("F", bound=Callable[..., Any])


@overload
def gated(function: F, /) -> F: ...
@overload
def gated(*, tool: str | None = None, client: Client | None = None, **terms: Any) -> Callable[[F], F]: ...


def gated(function: F | None = None, /, *, tool: str | None = None, client: Client | None = None, **terms: Any) -> Any:
    """Run a function, plain or async, only once its call is approved, and with the approved arguments.

    The tool is the function's name unless given, and `terms` are those of
    `Client.approve`. Its arguments must be JSON values, apart from self or cls.
    """

    def decorate(function: F) -> F:
        name, signature = tool or function.__name__, inspect.signature(function)

        @functools.wraps(function)
        def plain(*args: Any, **kwargs: Any) -> Any:
            call = _Call(signature.bind(*args, **kwargs))
            return call.run(function, (client or Client()).approve(name, call.asked, **terms).args)

        @functools.wraps(function)
        async def awaited(*args: Any, **kwargs: Any) -> Any:
            call = _Call(signature.bind(*args, **kwargs))
            return await call.run(function, (await (client or Client()).approve_async(name, call.asked, **terms)).args)

        return cast(F, awaited if inspect.iscoroutinefunction(function) else plain)

    return decorate(function) if function else decorate


class _Call:
    """A call's arguments by name, defaults included."""

    def __init__(self, bound: inspect.BoundArguments) -> None:
        bound.apply_defaults()
        self._bound = bound
        self.asked: JSON = dict(bound.arguments)
        if (first := next(iter(self.asked), "")) in ("self", "cls"):
            del self.asked[first]

    def run(self, function: Callable[..., Any], approved: JSON) -> Any:
        if unknown := sorted(approved.keys() - self.asked.keys()):
            raise SaysoError(f"an approver added {', '.join(unknown)}, which {function.__name__} does not take; it did not run")
        for name, value in approved.items():
            # The caller's own object stays, such as an enum or a list to fill, while it still says what was approved.
            if json.dumps(self.asked[name], sort_keys=True) != json.dumps(value, sort_keys=True):
                self._bound.arguments[name] = value
        return function(*self._bound.args, **self._bound.kwargs)
