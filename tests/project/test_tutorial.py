"""The tutorial's commands run, and print what it says that they print."""

import re
import runpy

import pytest
from sites import ROOT, cli

NUMBER = re.compile(r"\d(?:[\d,.]*\d)?")


def joined(text):
    return " ".join(text.split())


def numbers(texts):
    return [float(text.replace(",", "")) for text in texts]


@pytest.mark.long
def test_tutorial_runs_as_written(tmp_path, monkeypatch):
    def command(words):
        few = ["--set", "sweep.samples=3"] * ("uncertain.yaml" in words)
        ran = cli(*words, *few, *["--workers", 0] * (words[0] == "run"))
        assert ran.exit_code == 0, ran.stderr
        return ran.stdout

    monkeypatch.chdir(tmp_path)
    quoted = runpy.run_path(str(ROOT / "docs" / "pictures.py"))["follow_tutorial"](command)
    assert len(quoted) >= 2
    for block, printed in quoted:
        # Around a flat optimum, another processor's rounding can move the best sizes.
        share = 0.1 if "Build" in block else 0
        for line in block.splitlines():
            found = re.search(f"({NUMBER.pattern})".join(map(re.escape, NUMBER.split(joined(line)))), joined(printed))
            assert found, line
            assert numbers(found.groups()) == pytest.approx(numbers(NUMBER.findall(line)), rel=share, abs=0.011)
