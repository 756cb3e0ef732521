"""Finding one rate in a file of the U.S. Utility Rate Database, under the key names of the current API."""

import gzip
import io
import json
import re
import zlib
from typing import Any, cast

from ..inputs.source import MAX_FILE_BYTES, Source

Rate = dict[str, Any]
# The bulk download's names, and older ones, in lower case.
_RENAMED = {
    "energyratestrux": "energyratestructure", "demandratestrux": "demandratestructure",
    "flatdemandstrux": "flatdemandstructure", "coincidentratestrux": "coincidentratestructure",
    "energyweekdaysched": "energyweekdayschedule", "energyweekendsched": "energyweekendschedule",
    "demandweekdaysched": "demandweekdayschedule", "demandweekendsched": "demandweekendschedule",
    "coincidentsched": "coincidentrateschedule", "coincidentschedule": "coincidentrateschedule",
    "demandrateunits": "demandrateunit", "flatdemandunits": "flatdemandunit",
    "coincidentrateunits": "coincidentrateunit",
    "energykeyvals": "energyattrs", "demandkeyvals": "demandattrs", "fixedkeyvals": "fixedattrs",
    "ratename": "name", "utilityname": "utility", "_id": "label",
}  # fmt: skip
_FLAT_TIER = re.compile(r"(\w+structure)/period(\d{1,3})/tier(\d{1,3})([a-z]+)")
_LABELS_SHOWN = 5


def _unwrapped(value: Any) -> Any:
    """The bulk download wraps some values, as in {"$oid": …} and {"$numberInt": …}, and each period's tiers."""
    if isinstance(value, list):
        return [_unwrapped(item) for item in value]
    if isinstance(value, dict):
        if len(value) == 1 and ((key := next(iter(value))).startswith("$") or key.lower().endswith("tiers")):
            return _unwrapped(value[key])
        return {key: _unwrapped(item) for key, item in value.items()}
    return value


def _normalised(raw: Rate) -> Rate:
    rate, flat = {}, dict[str, dict[int, dict[int, dict[str, Any]]]]()
    for key, value in raw.items():
        key, value = _RENAMED.get(key.lower(), key.lower()), _unwrapped(value)
        if value is None or value in ("", [], {}):
            continue
        if found := _FLAT_TIER.fullmatch(key):  # version 2, and the CSV download
            flat.setdefault(found[1], {}).setdefault(int(found[2]), {}).setdefault(int(found[3]), {})[found[4]] = value
        elif isinstance(value, str) and value.startswith("[") and key.endswith(("schedule", "months")):
            rate[key] = json.loads(value.replace("L", ""))
        else:
            rate[key] = value
    for key, periods in flat.items():
        numbers = range(min(min(periods), 1), max(periods) + 1)
        rate[key] = [[tier for _, tier in sorted(periods.get(number, {}).items())] for number in numbers]
    by_month = [rate.pop(f"flatdemandmonth{month}", None) for month in range(1, 13)]
    return rate | ({"flatdemandmonths": by_month} if None not in by_month else {})


def _rates_in(node: Any) -> list[Rate]:
    """The API has them under `items`, REopt under `urdb_response`, and the bulk download in a list."""
    if isinstance(node, list):
        return [rate for item in node for rate in _rates_in(item)]
    if not isinstance(node, dict):
        return []
    if any(
        key.lower().startswith(("energyratestru", "demandratestru", "flatdemandstru", "_id", "eiaid")) for key in node
    ):
        return [node]
    return _rates_in(list(node.values()))


def _label(raw: Rate) -> str:
    return str(_unwrapped(raw.get("label") or raw.get("_id") or ""))


def _parsed(source: Source) -> Any:
    data = source.read_bytes()
    try:
        if data[:2] == b"\x1f\x8b":
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise source.error(f"unpacked, it is over {MAX_FILE_BYTES / 1e6:,.0f} MB. Save the one rate in a file.")
        try:
            text = data.decode(json.detect_encoding(data))
        except UnicodeDecodeError:  # only names and comments can be affected
            text = data.decode("cp1252", "replace")
        documents, at, decoder, space = [], 0, json.JSONDecoder(), re.compile(r"\s*")
        while (at := cast(re.Match[str], space.match(text, at)).end()) < len(text):  # one document, or one a line
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
        return documents
    except json.JSONDecodeError as error:
        raise source.error(f"this is not JSON ({error.msg}). Download the rate in JSON format.", error.lineno) from None
    except (OSError, EOFError, zlib.error) as error:
        raise source.error(f"it can't be unpacked ({error}). Download it again.") from None


def read_rate(source: Source, label: str | None) -> Rate:
    try:
        rates = _rates_in(_parsed(source))
        chosen = [rate for rate in rates if label in (None, _label(rate))]
        if len(chosen) == 1:
            return _normalised(chosen[0])
    except (RecursionError, json.JSONDecodeError):
        rates = []
    if not rates:
        raise source.error(
            "it holds no rate of the Utility Rate Database. Download one in JSON format, with all details."
        )
    labels = ", ".join(_label(rate) or "none" for rate in rates[:_LABELS_SHOWN]) + ", …" * (len(rates) > _LABELS_SHOWN)
    fault = f"it holds {len(rates):,} rates" if label is None else f"it has no one rate with the label {label!r}"
    raise source.error(f"{fault}. Set {source.key}.label to one of its labels: {labels}.")
