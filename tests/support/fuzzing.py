"""Seeded changes to bytes and to JSON values."""

import copy

NUMBERS = [0, 1, 2, 64, 2000, 65_000, 10**6, 10**12, 2**31, 2**48 - 1, 2**48, 2**53 - 1, 2**64, -1]
FRACTIONS = [0.0, -0.0, 5e-324, 1e-9, 0.5, 1e6, 1e12, -1e12, 1.7e308, -1.7e308]
TEXTS = ["", " ", "g", "r", "x", "a/b+#", "<b>x</b>", "\0\x1b[2J\n", "\ud800", "😀" * 32, "::/1"]
ODDITIES = [None, True, False, [], {}, [[]], {"": {}}, float("nan"), float("inf"), "x" * 500]


def damaged(data, random):
    data = bytearray(data)
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(data) + 1)
        end = start + random.choice([0, 1, 1, 8, len(data)])
        data[start:end] = random.choice(
            [b"", random.randbytes(2), data[:start], b"[" * 2000, b"9" * 5000, b'"', b"-", b"\0"]
        )
    return bytes(data)


def overwritten(data, random):
    """Give a few binary fields extreme values, or cut them out."""
    data = bytearray(data)
    for _ in range(random.randint(1, 3)):
        at, size = random.randrange(len(data) + 1), random.choice([1, 1, 2, 4, 8])
        filling = random.choice([bytes(size), b"\xff" * size, random.randbytes(size), b""])
        data[at : at + random.choice([size, size, size, 0, len(data)])] = filling
    return bytes(data)


def distorted(value, random):
    """Replace a few of the values inside, mostly by extreme ones of the same type."""
    value = copy.deepcopy(value)
    alike = {bool: [True, False], int: NUMBERS, float: FRACTIONS, str: TEXTS}
    for _ in range(random.randint(1, 3)):
        places = list(_places(value))
        scalars = [(holder, key) for holder, key in places if type(holder[key]) in alike]
        if random.random() < 0.1:
            holder, key = random.choice(places)
            holder[key] = copy.deepcopy(random.choice(ODDITIES))
        else:
            holder, key = random.choice(scalars)
            holder[key] = random.choice(alike[type(holder[key])])
    return value


def _places(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, dict | list):
            yield from _places(item)
