"""Limiting how many requests for EEG signal are computed at once.

Computing a page of EEG takes many short calls that each release Python's global interpreter lock. Twenty threads doing
so spend more on passing the lock between cores than on the pages, so a brief queue would keep growing.
"""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_CONCURRENT_REQUESTS = 2
#: A large window, or a slow disk, holds up the others for no longer than this.
_LONGEST_HOLD_S = 0.25


class SignalLimit:
    """Middleware that makes each request for signal wait for one of a few slots.

    A request holds its slot until its response begins, or for `_LONGEST_HOLD_S` at most.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._slots = asyncio.Semaphore(_CONCURRENT_REQUESTS)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["path"].endswith("/signal"):
            await self._app(scope, receive, send)
            return

        def release_slot() -> None:
            """Release the slot, only once: the cancelled timer records that it has been done."""
            if not timeout.cancelled():
                timeout.cancel()
                self._slots.release()

        async def release_and_send(message: Message) -> None:
            release_slot()  # others need not wait for this client's network
            await send(message)

        await self._slots.acquire()
        timeout = asyncio.get_running_loop().call_later(_LONGEST_HOLD_S, release_slot)
        try:
            await self._app(scope, receive, release_and_send)
        finally:
            release_slot()
