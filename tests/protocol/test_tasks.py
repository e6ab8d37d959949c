import asyncio
import signal

import pytest

from meshslot_protocol.tasks import stop_signals


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_signal_stops_a_loop_that_is_flooded_with_wake_ups():
    async def flooded():
        with stop_signals() as stop:
            for _ in range(20_000):
                asyncio.get_running_loop().call_soon_threadsafe(lambda: None)
            signal.raise_signal(signal.SIGTERM)
            return await asyncio.wait_for(stop.wait(), 30)

    assert asyncio.run(flooded())
