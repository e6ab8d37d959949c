"""Large pings beside a UDP stream, over a veth hop that loses datagrams at random, by quarters.

sudo PYTHONPATH=tests .venv/bin/python benchmarks/lossy_link.py [--percent 5] [--seconds 60]
"""

import argparse
import re

from support.testbed import make_testbed, start_udp_stream

STREAM_MBPS, PING_BYTES, PINGS_A_SECOND = 3, 1400, 5
GRACE_SECONDS = 2
"""Pings go on for so much longer, so that the last ones that count have time for their answer."""


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--percent", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=60)
    options = parser.parse_args()
    quarter = options.seconds * PINGS_A_SECOND // 4
    with make_testbed() as bed:
        hosts = _, router = bed.node("gateway", gateway=True), bed.node("router")
        bed.segment("air", *hosts)
        bed.start_all()
        bed.wait_until_admitted(*hosts)
        bed.wait_until_answering(router)
        start_udp_stream(bed.internet, router, STREAM_MBPS)
        for host in hosts:
            host.lose(options.percent)
        count = 4 * quarter + GRACE_SECONDS * PINGS_A_SECOND
        ping = bed.internet.start(
            "ping", "-n", "-c", count, "-i", 1 / PINGS_A_SECOND, "-s", PING_BYTES, router.address
        )
        ping.process.wait()
        answers = dict(re.findall(r"icmp_seq=(\d+) ttl.* time=([\d.]+)", ping.output))
        lost = sum(host.lost() for host in hosts)
        fragments = sum(host.count("Ip6FragCreates") for host in hosts)
    for number in range(4):
        sent = map(str, range(number * quarter + 1, (number + 1) * quarter + 1))
        times = sorted(float(answers[one]) for one in sent if one in answers)
        median = f", median {times[len(times) // 2]:.0f} ms" if times else ""
        share = f"{len(times) / quarter:.0%} answered{median}"
        print(f"quarter {number + 1}: {share}")
    print(f"{lost} datagrams were lost, and {fragments} IP fragments made")


if __name__ == "__main__":
    main()
