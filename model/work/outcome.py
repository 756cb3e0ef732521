"""What a finished point leaves, and the bytes in which it travels and is checkpointed."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..sizing.case import SCENARIOS


class Unpacked(NamedTuple):
    facts: dict[str, Any]
    arrays: dict[str, Floats]


def pack(facts: dict[str, Any], arrays: dict[str, Floats]) -> bytes:
    """A line of JSON with the facts and the arrays' shapes, then the arrays as little-endian doubles."""
    head = json.dumps([facts, {name: np.shape(array) for name, array in arrays.items()}], separators=(",", ":"))
    return b"".join([head.encode(), b"\n", *(np.asarray(array, "<f8").tobytes() for array in arrays.values())])


def unpack(data: bytes) -> Unpacked:
    at = data.index(b"\n") + 1
    facts, shapes = json.loads(data[:at])
    numbers, arrays, start = np.frombuffer(data[at:], "<f8"), {}, 0
    for name, shape in shapes.items():
        arrays[name] = numbers[start : start + math.prod(shape)].reshape(shape)
        start += math.prod(shape)
    return Unpacked(facts, arrays)


class Finished(NamedTuple):
    """A point as the controller handles it, without unpacking it.

    The facts of `outcome` are the result's words by scenario, the `names` of the `figures`, those of the bill's `items`
    and the cash `flows`, and counts of `days`.
    Its arrays are those figures, `[scenario, name]`, and the other variables by their names.
    """

    failed: bool
    benefit: float
    outcome: bytes
    findings: bytes  # for later points of its family: a `table` and `cuts`


def failure(message: str) -> Finished:
    count = len(SCENARIOS)
    facts = {"status": ["failed"] * count, "message": [message] * count, "on_limit": [""] * count}
    return Finished(True, math.nan, pack(facts | {"names": [], "days": {}}, {}), b"")
