"""Follow the tutorial in a temporary folder, and take its pictures and the README's again. Needs Chromium."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

DOCS = Path(__file__).resolve().parent
# Each picture's report, and the first and last part of the page that it shows.
PICTURES = {
    "tutorial-answer.png": ("works.html", "header", "#scenarios"),
    "tutorial-day.png": ("works.html", "#day", "#day"),
    "tutorial-tornado.png": ("what-if.html", "#tornado", "#tornado"),
    "tutorial-decision.png": ("uncertain.html", "header", "#decision"),
    "report.png": ("study.html", "header", "header"),
}
QUIET = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]


def follow_tutorial(run: Callable[[list[str]], str]) -> list[tuple[str, str]]:
    """Save its files and `run` its commands, from the working folder. Returns each output that it quotes, with the
    real one."""
    text, printed, quoted = (DOCS / "tutorial.md").read_text(encoding="utf-8"), "", []
    for before, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "yaml":
            Path(re.findall(r"Save this as `(.*?)`", before)[-1]).write_text(block, encoding="utf-8")
        elif language == "text":
            quoted.append((block, printed))
        else:
            printed = ""
            for program, *words in (shlex.split(line, comments=True) for line in block.splitlines()):
                if program == "cd":
                    os.chdir(*words)
                else:
                    printed += run(words)
    return quoted


def _parksweep(words: list[str]) -> str:
    printed = subprocess.check_output([sys.executable, "-m", "parksweep.cli", *words], text=True)
    print(printed)
    return printed


def _take_pictures() -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 900, "height": 900})
        for name, (report, first, last) in PICTURES.items():
            page.goto(Path(report).resolve().as_uri())
            page.wait_for_selector("body[data-drawn]")
            top, bottom = (page.locator(part).bounding_box() for part in (first, last))
            height = bottom["y"] + bottom["height"] - top["y"]
            clip = {"x": 0, "y": top["y"] - 10, "width": 900, "height": height + 20}
            page.screenshot(path=DOCS / name, clip=clip, full_page=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        follow_tutorial(_parksweep)
        _parksweep(["run", "study.yaml"])
        _parksweep(["report", "study.nc"])
        _take_pictures()
