"""Running a flow: by blocking, or on an asyncio loop. Errors are thrown into the flow."""

from __future__ import annotations

import functools
import inspect
import time
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, ParamSpec, TypeVar

import httpx

from robustcs.client.link import Effect, Flow

P = ParamSpec("P")
T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])


def blocking(flow: Callable[Concatenate[Any, P], Flow[T]]) -> Callable[Concatenate[Any, P], T]:
    """The flow as a method of an object that has an `httpx.Client`."""

    def method(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> T:
        steps = flow(self, *args, **kwargs)
        advance: Callable[[Any], Effect] = steps.send
        outcome: Any = None
        while True:
            try:
                effect = advance(outcome)
            except StopIteration as end:
                value: T = end.value
                return value
            try:
                advance, outcome = steps.send, _perform(self._http, effect)
            except BaseException as error:
                advance, outcome = steps.throw, error

    return _documented(method, flow)


def awaiting(
    flow: Callable[Concatenate[Any, P], Flow[T]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    """The flow as a coroutine method of an object that has an `httpx.AsyncClient`."""

    async def method(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> T:
        steps = flow(self, *args, **kwargs)
        advance: Callable[[Any], Effect] = steps.send
        outcome: Any = None
        while True:
            try:
                effect = advance(outcome)
            except StopIteration as end:
                value: T = end.value
                return value
            try:
                advance, outcome = steps.send, await _perform_async(self._http, effect)
            except BaseException as error:
                advance, outcome = steps.throw, error

    return _documented(method, flow)


def _perform(http: httpx.Client, effect: Effect) -> Any:
    if isinstance(effect, httpx.Request):
        return http.send(effect)
    return effect() if callable(effect) else time.sleep(effect)


async def _perform_async(http: httpx.AsyncClient, effect: Effect) -> Any:
    import asyncio  # here, since a blocking client would pay for it at its start

    if isinstance(effect, httpx.Request):
        return await http.send(effect)
    return await (asyncio.to_thread(effect) if callable(effect) else asyncio.sleep(effect))


def _documented(method: Method, flow: Callable[..., Any]) -> Method:
    """Give `help()` the flow's text and arguments, under the public name."""
    functools.update_wrapper(method, flow)
    signature = inspect.signature(flow)
    returned = signature.return_annotation.removeprefix("Flow[").removesuffix("]")
    method.__name__ = method.__qualname__ = flow.__name__.lstrip("_")
    method.__dict__["__signature__"] = signature.replace(return_annotation=returned)
    return method
