"""The catalogue has every message, and Chinese numbers and dates read as they should."""

import re
import string

import polib
import pytest
from messages import messages, stored_phrases

from parksweep.analysis.keys import PARTS
from parksweep.analysis.language import CATALOGUES, STORED, date_text, in_language, stored
from parksweep.analysis.numbers import amount
from parksweep.model.study.faults import sections_in
from parksweep.model.study.settings import Settings

ENTRIES = polib.pofile(str(CATALOGUES / "zh.po")).translated_entries()


def fields(text):
    return {field for _, field, _, _ in string.Formatter().parse(text) if field}


def test_no_message_lacks_its_translation_and_none_is_left_over():
    assert {entry.msgid for entry in ENTRIES if not entry.msgctxt} == set(messages())
    for entry in ENTRIES:
        plurals = {"s", "t"} if entry.msgctxt == STORED else set()
        assert fields(entry.msgstr) == fields(entry.msgid) - plurals, entry.msgid


def test_every_warning_repair_and_reason_that_a_run_stores_is_in_the_catalogue():
    known = re.sub(r"{\w*}", "{}", "\n".join(entry.msgid for entry in ENTRIES if entry.msgctxt == STORED))
    phrases = stored_phrases()
    assert len(phrases) > 60 and not [
        words for words in phrases if words.removeprefix(": ").split(": ", 1)[-1] not in known
    ]


def test_every_key_of_a_study_has_words():
    waiting, keys = [Settings], set()
    while waiting:
        for name, field in waiting.pop().model_fields.items():
            keys.add(field.alias or name)
            waiting += sections_in(field.annotation)
    assert keys == set(PARTS)


@pytest.mark.parametrize(
    ("value", "unit", "english", "chinese"),
    [
        (4_997_532, "RMB/year", "5.00 million RMB/year", "500 万元/年"),
        (2.5e8, "EUR", "250 million EUR", "2.50 亿 EUR"),
        (9_000, "RMB", "9,000 RMB", "9,000 元"),
        (17_883, "kWh/year", "17.9 MWh/year", "17.9 MWh/年"),
        (412_345, "currency/year", "412,000 per year", "41.2 万/年"),
        (0.25, "currency/kWh", "0.250 per kWh", "0.250 每kWh"),
    ],
)
def test_money_in_both_languages(value, unit, english, chinese):
    assert amount(value, unit) == english
    with in_language("zh"):
        assert amount(value, unit) == chinese


def test_a_stored_sentence_keeps_its_figures_and_an_unknown_one_its_words():
    with in_language("zh"):
        assert stored("a.csv: 2023-02-01 is dropped: it lacks 5 hours.") == "a.csv：2023年2月1日缺少 5 小时，已舍弃。"
        assert stored("energy: energy") == "电度电费：energy"
        assert stored("something else") == "something else"
        assert [stored("demand 2"), stored("demand response")] == ["需量电费 2", "demand response"]
        assert date_text("2023-01-03T07:00") == "2023年1月3日 07:00"
