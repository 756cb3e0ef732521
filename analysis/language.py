"""The reader's language. Messages are written in English, and looked up in a gettext catalogue in `locale/`.

A run stores some sentences in its result, in English: why a scenario is infeasible, say, or what was repaired. The
catalogue has those in the context `stored`, with their figures as fields, and `stored` matches a text against them.
"""

import re
import string
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..model.errors import InputError

LANGUAGES = "en", "zh"
CATALOGUES = Path(__file__).parent / "locale"
STORED = "stored"
_language = ContextVar("language", default="en")


@contextmanager
def in_language(code: str) -> Iterator[None]:
    if code not in LANGUAGES:
        raise InputError(f"--language {code}: there is no such language. Name one of {', '.join(LANGUAGES)}.")
    before = _language.set(code)
    try:
        yield
    finally:
        _language.reset(before)


def is_chinese() -> bool:
    return _language.get() == "zh"


@cache
def _messages(code: str, context: str | None) -> dict[str, str]:
    if code == "en":
        return {}
    import polib

    entries = polib.pofile(str(CATALOGUES / f"{code}.po")).translated_entries()
    return {entry.msgid: entry.msgstr for entry in entries if entry.msgctxt == context}


def tr(message: str, /, **fields: Any) -> str:
    """The message in the reader's language, with its `{fields}` filled in."""
    message = _messages(_language.get(), None).get(message, message)
    return message.format(**fields) if fields else message


def untranslated(message: str) -> str:
    """Marks a message for the catalogue, in a table that is made before the language is known."""
    return message


@cache
def _patterns(code: str) -> list[tuple[re.Pattern[str], str]]:
    """The most specific first. A field whose name starts with `quoted` holds a user's own words."""
    found = []
    for message, translation in _messages(code, STORED).items():
        parts = list(string.Formatter().parse(message))
        pattern = "".join(re.escape(words) + (f"(?P<{field}>.*?)" if field else "") for words, field, *_ in parts)
        found.append((sum(len(part[0]) for part in parts), re.compile(pattern, re.DOTALL), translation))
    return [(pattern, translation) for _, pattern, translation in sorted(found, key=lambda one: -one[0])]


def _matched(text: str) -> str | None:
    for pattern, translation in _patterns(_language.get()):
        if found := pattern.fullmatch(text):
            fields = found.groupdict().items()
            return translation.format(
                **{name: own if name.startswith("quoted") else stored(own) for name, own in fields}
            )
    return None


def stored(text: str) -> str:
    """A sentence or a name from a result, which may start with the name of a file. What is not known stays as it is."""
    if not text or _language.get() == "en":
        return text
    if re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d)?", text):
        return date_text(text)
    if re.match(r"demand \D", text):  # a user's own name, such as "demand response", and no numbered charge
        return text
    name, colon, rest = text.partition(": ")
    if colon and name not in ("energy", "demand") and (found := _matched(rest)):  # those two start an item of the bill
        return tr("{heading}: {text}", heading=name, text=found)
    return _matched(text) or text


def sentences(parts: Iterable[str]) -> str:
    return ("" if is_chinese() else " ").join(filter(None, parts))


def listed(parts: Iterable[str]) -> str:
    return ("、" if is_chinese() else ", ").join(parts)


def month_names() -> list[str]:
    return tr("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec").split()


def date_text(time: str | np.datetime64) -> str:
    """Of a day, or of a minute."""
    date, _, clock = str(time).replace("T", " ").partition(" ")
    if is_chinese():
        year, month, day = date.split("-")
        date = f"{year}年{int(month)}月{int(day)}日"
    return tr("{date} at {time}", date=date, time=clock) if clock else date
