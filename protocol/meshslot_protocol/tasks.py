"""Running a daemon's tasks, and stopping them."""

import asyncio
import contextlib
import gc
import signal
from collections.abc import Awaitable, Iterator


async def first_to_end(*work: Awaitable[object]) -> None:
    """Run all until one ends or fails, then cancel the others and wait for them."""
    tasks = [asyncio.ensure_future(one) for one in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in tasks:
        if task in done:
            task.result()


@contextlib.contextmanager
def stop_signals() -> Iterator[asyncio.Event]:
    """Give an event that SIGINT and SIGTERM set."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in signal.SIGINT, signal.SIGTERM:
        loop.add_signal_handler(number, stop.set)
        # The loop learns of a signal through a pipe, which many MQTT clients can fill up.
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    try:
        yield stop
    finally:
        for number in signal.SIGINT, signal.SIGTERM:
            loop.remove_signal_handler(number)


def calm_collector() -> None:
    """For a process that handles a whole mesh's messages, once it has started up.

    They are many small objects that hold no cycles. At 1,000 nodes, Python's default of looking
    for cycles every 700 objects takes more time than the work itself.
    """
    gc.freeze()
    gc.set_threshold(200_000, 5, 5)
