"""Pages of signal take turns.

A page is many short calls that each give up the interpreter's lock. Twenty threads at it spend more on handing the
lock from core to core than on the pages, so a brief queue would feed itself and grow.
"""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_AT_ONCE = 2
#: A large window, or a slow disk, holds up the others for no longer than this.
_LONGEST_TURN_S = 0.25


class PagesTakeTurns:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._turns = asyncio.Semaphore(_AT_ONCE)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["path"].endswith("/signal"):
            await self._app(scope, receive, send)
            return

        def end_turn() -> None:
            if not limit.cancelled():
                limit.cancel()
                self._turns.release()

        async def send_out_of_turn(message: Message) -> None:
            end_turn()  # a slow network is no reason to wait
            await send(message)

        await self._turns.acquire()
        limit = asyncio.get_running_loop().call_later(_LONGEST_TURN_S, end_turn)
        try:
            await self._app(scope, receive, send_out_of_turn)
        finally:
            end_turn()
