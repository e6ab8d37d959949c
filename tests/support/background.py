"""An event loop in a thread, so that a test without `async` can work beside it."""

import asyncio
import contextlib
import threading


class Background:
    def __init__(self, loop):
        self._loop = loop

    def start(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def wait(self, coroutine):
        return self.start(coroutine).result()

    def call(self, function, *arguments):
        async def on_loop():
            return function(*arguments)

        return self.wait(on_loop())


@contextlib.contextmanager
def background():
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        try:
            yield Background(loop)
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
