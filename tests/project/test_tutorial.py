"""The tutorial's commands run, and print what it says that they print."""

import runpy

from sites import ROOT, cli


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
        for line in block.splitlines():
            assert " ".join(line.split()) in " ".join(printed.split())
