"""The journal: the answers that an unfinished point has had so far, each under its call's key.

Checkpoints hold these keys, so a key must never change or come to mean something else. That is why they are spelt out
here, and not taken from the names of classes and fields. A journal belongs to one point, so a key leaves out all that
the point itself fixes, such as its costs.
"""

import hashlib
import re

import numpy as np

from ..dispatch.columns import COLUMNS
from ..dispatch.setup import Conditions
from ..dispatch.year.calls import EVERY_OPTION, FOR_BOUND, SEARCHED, Answer, Audit, Evaluate, Together
from ..sizing.tasks import Call, Relax
from .outcome import unpack

Journal = dict[str, bytes]


def _key(kind: str, *numbers: float, name: str = "") -> str:
    return " ".join([kind, *(repr(float(number)) for number in numbers), name]).rstrip()


def _under(option: int) -> str:
    return "" if option == EVERY_OPTION else f"-option-{option}"


def key_of(call: Call) -> str:
    if isinstance(call, Evaluate):
        # "report", "year", "relax", "size" and "extremes" are taken: checkpoints hold other answers under those.
        kind = ("evaluate" if call.depth == SEARCHED else "reported") + "-if" * bool(call.what_if)
        kind += _under(call.option) + ("-controlled" if call.controlled else "")
        kind += ("-reserved" if call.reserved else "") + ("-outages" if call.with_outages else "")
        kind += "-aside" * call.is_aside + "-check" * call.is_check + "-targeted" * call.targeted
        kind += "-year-{}-{}-{}-{}".format(*call.sample) if call.sample else ""
        numbers = *call.design, call.draw, call.limited, call.depth, call.first, call.stop
        later = (
            ""
            if call.conditions == Conditions()
            else _key("in", *call.conditions[: 2 + bool(call.conditions.fuel_change)])
        )
        later += _key(" co2", call.conditions.co2_factor) * (call.conditions.co2_factor != 1)
        later += _key(" standby", call.standby_per_kwh) * bool(call.standby_per_kwh)
        later += _key(" slack", call.slack) * bool(call.slack)
        return _key(
            kind,
            *numbers,
            *(call.what_if or ()),
            *[call.wear_per_kwh or 0] * (call.depth == FOR_BOUND),
            *call.audit_days,
            name=later,
        )
    if isinstance(call, Audit):
        return _key("audit", *call.design, call.draw, call.day, call.bill)
    if isinstance(call, Relax):
        kind = "-reserved" * call.reserved + "-open" * call.open_end + "-targeted" * call.targeted
        return _key(
            "bound" + _under(call.option) + kind,
            *call.ranges.low,
            *call.ranges.high,
            name=call.cuts,
        )
    if isinstance(call, Together):
        return _key("together", name=hashlib.sha256("\n".join(map(key_of, call.calls)).encode()).hexdigest()[:32])
    return _key("describe")


def saved_answer(data: bytes) -> Answer:
    """Earlier releases had fewer columns, and none of what the later ones count."""
    answer = unpack(data).arrays
    for name in (name for name in answer if name.endswith("blocks")):
        answer[name] = np.pad(answer[name], ((0, 0), (0, COLUMNS - answer[name].shape[1])))
    return answer


def _field(text: str, name: str) -> list[float]:
    """The numbers of `name=(1.0, 2.0)` or `name=3` in a key of format 1."""
    found = re.search(rf"\b{name}=(\([^)]*\)|[^,)]*)", text)
    words = found[1].strip("()").split(",") if found else []
    return [float({"True": "1", "False": "0"}.get(word, word)) for word in words]


def upgraded_key(key: str) -> str:
    """Format 1 keyed an answer by its call's Python text, such as `Evaluate(design=(1.0, 2.0, 3.0), draw=-1, …)`."""
    fields = {
        "Evaluate": ("design", "draw", "limited", "depth", "first", "stop"),
        "Audit": ("design", "draw", "day", "bill"),
        "Relax": ("low", "high"),
        "Describe": (),
    }
    kind, _, text = key.partition("(")
    if kind not in fields:
        return key
    text = re.sub(r"np\.\w+\(([^)]*)\)", r"\1", text)
    cuts = re.search(r"cuts='([^']*)'", text)
    numbers = [number for name in fields[kind] for number in _field(text, name)]
    return _key(kind.lower(), *numbers, name=cuts[1] if cuts else "")
