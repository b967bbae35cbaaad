import asyncio

from ictalens.web.signal_limit import SignalLimit


def test_pages_go_two_at_a_time_and_neither_a_stuck_nor_a_failed_one_keeps_its_turn():
    async def scenario():
        entered, go_on = asyncio.Queue(), asyncio.Event()

        async def app(scope, _receive, _send):
            entered.put_nowait(scope["path"])
            await go_on.wait()
            raise OSError

        gated = SignalLimit(app)

        async def ask(*paths):
            tasks = [asyncio.create_task(gated({"type": "http", "path": path}, None, None)) for path in paths]
            await asyncio.sleep(0)
            return tasks, [entered.get_nowait() for _ in range(entered.qsize())]

        for _ in range(2):
            go_on.clear()
            tasks, at_once = await ask("/1/signal", "/2/signal", "/3/signal", "/events")
            assert at_once == ["/1/signal", "/2/signal", "/events"]
            assert await asyncio.wait_for(entered.get(), 60) == "/3/signal"
            go_on.set()
            await asyncio.gather(*tasks, return_exceptions=True)

    asyncio.run(scenario())
