"""How long no batch comes after `kill -9` of the leader, and after a broker's restart.

    PYTHONPATH=tests .venv/bin/python benchmarks/failover.py [ROUNDS]

Real controller and Mosquitto processes, default settings, and a mesh with full batches.
"""

import logging
import signal
import sys
import time

from meshslot_controller.planning import field_mesh
from support.daemons import controller, leader_of
from support.live import live_mesh
from support.mosquitto import mosquitto
from support.programs import eventually

TARGETS = {"kill -9 of the leader": 3.0, "broker restart": 5.0}


def seconds_until_a_new_batch(process, epoch, since):
    def first():
        return next((b for b in process.status()["batches"] if b["epoch"] > epoch), None)

    return eventually(first)["start"] - since


def one_round():
    with (
        mosquitto() as broker,
        live_mesh(field_mesh(30, 2, seed=1, antennas=2), broker.url) as live,
        controller(broker.url, slot_bytes=256) as first,
    ):
        eventually(lambda: first.status()["batches"])
        with controller(broker.url, slot_bytes=256) as second:
            live.offer(each=20)
            time.sleep(3)
            leader = leader_of([first, second])  # a stall may have changed their roles
            standby = second if leader is first else first
            epoch, killed_at = leader.status()["epoch"], time.time()
            leader.stop(signal.SIGKILL)
            after_kill = seconds_until_a_new_batch(standby, epoch, killed_at)
            live.offer(each=5)
            epoch = standby.status()["epoch"]
            broker.kill()
            time.sleep(2)
            broker.start()
            after_restart = seconds_until_a_new_batch(standby, epoch, time.time())
            return (after_kill, after_restart), live.drained()


def main():
    logging.disable(logging.WARNING)
    rounds = [one_round() for _ in range(int(sys.argv[1]) if sys.argv[1:] else 3)]
    for column, (fault, target) in enumerate(TARGETS.items()):
        worst = max(seconds[column] for seconds, _ in rounds)
        print(f"{fault}: at most {worst:.2f} s, {worst / target:.2f} of {target:g} s")
    for key in "offered", "delivered", "dropped", "duplicates", "collisions":
        print(key, sum(accounts[key] for _, accounts in rounds))


if __name__ == "__main__":
    main()
