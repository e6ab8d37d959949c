"""Made-up `iw` output and CSI captures, written from the tools' formats."""

import struct
import sys

import numpy as np


def station(number=1, signal="-50 [-52, -54] dBm", plink="ESTAB", inactive=40, authorized="yes"):
    lines = [
        f"inactive time:\t{inactive} ms",
        "rx bytes:\t1000",
        *([f"signal:  \t{signal}"] if signal else []),
        "beacon signal avg:\t-1 dBm",
        f"Toffset:\t{2**64 - 5} us",
        "tx bitrate:\t286.7 MBit/s HE-MCS 11 HE-NSS 2",
        *([f"mesh plink:\t{plink}"] if plink else []),
        f"authorized:\t{authorized}",
        "TDLS peer:\tno",
        "connected time:\t9 seconds",
        "associated at [boottime]:\t3.500s",
        "current time:\t1800000000000 ms",
    ]
    return "\n\t".join([f"Station {mac(number)} (on mesh0)", *lines]) + "\n"


def mac(number):
    return f"02:00:00:00:00:{number:02x}"


def phy(name="phy0", available="TX 0xf RX 0xf", configured=None, rates="0-31"):
    lines = [
        f"Available Antennas: {available}",
        *([f"Configured Antennas: {configured}"] if configured else []),
        "Band 1:",
        *([f"\tHT TX/RX MCS rate indexes supported: {rates}"] if rates else []),
        "Supported commands:",
    ]
    return "\n\t".join([f"Wiphy {name}", *lines]) + "\n"


def install_iw(folder, monkeypatch):
    """Put an `iw` on the path that prints the file `dump` or `phy` of the folder."""
    script = folder / "iw"
    script.write_text(
        f"#!{sys.executable} -IS\n"
        "import sys\n"
        "name = {'dev mesh0 station dump': 'dump', 'phy': 'phy'}.get(' '.join(sys.argv[1:]))\n"
        f"try: sys.stdout.write(open({str(folder)!r} + f'/{{name}}').read())\n"
        "except OSError: sys.exit('command failed: No such device (-19)')\n"
    )
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))


def channel(tones, receive, transmit, values_db=None, peak=100, seed=0):
    """Gains with these singular values, whose phase turns slowly over the subcarriers."""
    random = np.random.default_rng(seed)
    u, _, v = np.linalg.svd(
        random.normal(size=(receive, 2 * transmit)).view(complex), full_matrices=False
    )
    matrix = u * 10 ** (np.array(values_db or [0] * len(v)) / 20) @ v
    turning = np.exp(0.2j * np.arange(tones))[:, None, None]
    return np.round(turning * matrix * peak / np.abs(matrix).max())


def _packed(fields, size):
    number = 0
    for value, bits in reversed(fields):
        number = number << bits | int(value) % (1 << bits)
    return number.to_bytes(size, "little")


def intel(gains, order=0b10_01_00):
    _, receive, transmit = gains.shape
    fields = []
    for tone in gains:
        fields += [(0, 3), *((part, 8) for z in tone.flat for part in (z.real, z.imag))]
    size = 60 * receive * transmit + 12
    header = struct.pack(
        "<B8xBB3BbBBHH", 0xBB, receive, transmit, 40, 40, 40, -90, 30, order, size, 0
    )
    return (len(header) + size).to_bytes(2) + header + _packed(fields, size)


def atheros(gains, order="<", payload=b"frame" * 20):
    fields = [(part, 10) for z in gains.flat for part in (z.imag, z.real)]
    size = -(-len(fields) * 10 // 32) * 4
    length = 25 + size + len(payload)
    header = struct.pack(f"{order}HQHH4x3B4xH", length, 7, size, 2437, *gains.shape, len(payload))
    return header + _packed(fields, size) + payload


PCAP_HEADER = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1)


def nexmon(gains, chip, sender=1, sequence=0, magic=b"\x11" * 4):
    """Give one frame's packets, with their pcap record headers."""
    packets = []
    for core, stream in np.ndindex(gains.shape[1:]):
        values = b"".join(_nexmon_number(z, chip) for z in gains[:, core, stream])
        body = magic + bytes.fromhex(mac(sender).replace(":", ""))
        body += struct.pack("<HH4x", sequence, core | stream << 3) + values
        udp = struct.pack("!HHH2x", 5500, 5500, 8 + len(body))
        frame = b"\xff" * 6 + b"NEXMON\x08\x00\x45" + bytes(19) + udp + body
        packets.append(struct.pack("<8xII", len(frame), len(frame)) + frame)
    return b"".join(packets)


def _nexmon_number(z, chip):
    if chip in ("4339", "43455c0"):
        return struct.pack("<hh", int(z.real), int(z.imag))
    mantissa, exponent = {"4358": (9, 5), "4366c0": (12, 6)}[chip]
    shift = int(max(abs(z.real), abs(z.imag))).bit_length() - (mantissa - 1)
    fields = [(shift - 4, exponent)]
    for part in z.imag, z.real:
        fields += [(abs(part) / 2**shift, mantissa - 1), (part < 0, 1)]
    return _packed(fields, 4)
