import asyncio
import logging

from meshslot_protocol.actions import Publish
from meshslot_protocol.connection import Connection
from meshslot_protocol.settings import DaemonSettings
from support.mosquitto import mosquitto


class Listener:
    def __init__(self):
        self.states = asyncio.Queue()

    def connected(self, number):
        self.states.put_nowait("up")

    def disconnected(self):
        self.states.put_nowait("down")


def test_a_broker_that_dies_just_as_we_publish_costs_one_line_of_log(caplog):
    async def lose(broker):
        listener = Listener()
        connection = Connection(
            DaemonSettings(brokers=[broker.url]),
            client_id="one",
            default_username="one",
            subscriptions=[("in", 0)],
            listener=listener,
            log=logging.getLogger("test"),
        )
        running = asyncio.create_task(connection.run())
        async with asyncio.timeout(20):
            assert await listener.states.get() == "up"
            await asyncio.sleep(0.1)
            broker.kill()  # blocks the loop, which then meets both in one turn
            connection.publish(Publish("out", b"x"))
            assert await listener.states.get() == "down"
        running.cancel()
        await asyncio.wait([running])

    with mosquitto() as broker:
        asyncio.run(lose(broker))

    assert caplog.messages == [f"lost the broker {broker.url}"]
