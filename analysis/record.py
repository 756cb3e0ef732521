"""The record of a result: its assumptions, inputs and versions."""

import json
from collections.abc import Iterator
from typing import Any

import xarray as xr

from .keys import key_words
from .language import stored, tr
from .numbers import value_text

# The items of these get a row each.
_LISTS = "tariff.periods.", "tariff.demand_charges.", "tariff.options.", "tariff.events.", "grid.limits."


def _flat(node: Any, prefix: str = "") -> Iterator[list[str]]:
    if isinstance(node, dict) and not prefix.startswith(_LISTS):
        for key, value in node.items():
            yield from _flat(value, f"{prefix}{key}.")
    elif isinstance(node, list) and prefix in _LISTS:
        for at, period in enumerate(node):
            yield from _flat(period, f"{prefix}{at}.")
    elif node is not None:
        yield [prefix[:-1], _listed(node)]


def _listed(node: Any) -> str:
    if isinstance(node, dict):
        return "; ".join(f"{key} {_listed(value)}" for key, value in node.items() if value is not None)
    if isinstance(node, list):
        return ", ".join(map(_listed, node[:24])) + (
            tr(" … ({count:,} in all)", count=len(node)) if len(node) > 24 else ""
        )
    return value_text(node)


def record_rows(result: xr.Dataset) -> list[list[str]]:
    """The first is the head."""
    attrs = result.attrs
    counts = {
        "days_solved_fast": tr("days solved by the exact algorithm"),
        "days_solved_milp": tr("days solved by the MILP"),
        "days_audited": tr("days audited by the MILP"),
        "days_audited_within_bounds": tr("of those, only within the MILP's bounds"),
    }
    return [
        [tr("Key"), tr("Value"), tr("Meaning")],
        *([key, value, key_words(key)] for key, value in _flat(json.loads(attrs["study"]))),
        *([tr("read"), stored(line), ""] for line in attrs["input_readings"].splitlines()),
        *(
            [tr("SHA-256 of {file}", file=file), digest, ""]
            for file, digest in json.loads(attrs["input_sha256"]).items()
        ),
        *([words, f"{attrs[name]:,}", ""] for name, words in counts.items()),
        [tr("versions"), ", ".join(f"{name} {number}" for name, number in json.loads(attrs["versions"]).items()), ""],
    ]
