"""Seeded damage to a file, and numbers for property tests."""

import re

import numpy as np
from hypothesis import strategies as st

_ODD = [
    b"",
    b"-1",
    b"0",
    b"nan",
    b"1e999",
    b"99999999999999999999",
    b",",
    b'"',
    b"*",
    b"\xb5",
    b"\n",
    b"x",
    b"1.5",
    b"-",
]


def mutants(content, count, seed=0):
    """Each has a stretch cut, repeated or moved, a word replaced, or a byte changed."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        parts = re.split(rb"(?<=\n)" if random.random() < 0.4 else rb"([\s,]+)", content)
        first, second = random.integers(len(parts), size=2)
        match random.integers(6):
            case 0:
                parts = parts[:first]
            case 1:
                del parts[first]
            case 2:
                parts.insert(first, parts[second])
            case 3 if parts[first]:
                parts[first] = bytes([random.integers(256)]) + parts[first][1:]
            case _:
                parts[first] = _ODD[random.integers(len(_ODD))]
        yield b"".join(parts)


def floats(low, high):
    """Firedrake's kernels make the process flush subnormal numbers, and Hypothesis then refuses to draw them."""
    return st.floats(low, high, allow_subnormal=False)
