"""The paper's experiments on one study. Writes each result and paper.html, and prints the tables as Markdown."""

import argparse
import logging
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import findings
from experiments import STUDIES, Experiments

from parksweep.analysis import open_result, plot_optimizers
from parksweep.analysis.report import render
from parksweep.analysis.sections import Section, optimizer_rows
from parksweep.cluster.helper import cpu_count
from parksweep.cluster.runtime import local_ray
from parksweep.sweep import InputError, RunError, load_study


def _shown(section: Section) -> Section:
    head, *body = section.rows
    table = [f"| {' | '.join(row)} |" for row in (head, ["---", *["--:"] * (len(head) - 1)], *body)]
    print(f"## {section.heading}", "", *section.words, "", *table, "", sep="\n", flush=True)
    return section


def _optimizers(study: Path, folder: Path, seeds: int, workers: int) -> Section:
    output = folder / "optimizers.nc"
    flags = f"--study={study}", f"--seeds={seeds}", f"--workers={workers}", f"--output={output}"
    command = [sys.executable, "-m", "parksweep.cli", "optimizers", *flags]
    if status := subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        sys.exit(status)
    found, words = open_result(output), [f"Medians over {seeds} seeds, at equal numbers of evaluations."]
    return Section(
        "figure-2", "Table 1 and Figure 2: the searches", words, [plot_optimizers(found)], optimizer_rows(found)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path, default=STUDIES / "settings.yaml")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/paper"), help="the folder to write")
    parser.add_argument("--seeds", type=int, default=30, help="of the searches' comparison; 0 leaves it out")
    parser.add_argument("--draws", type=int, default=50, help="of a year's forecast; a day gets ten times as many")
    parser.add_argument("--workers", type=int, default=cpu_count(), help="0 runs without Ray")
    options = parser.parse_args()
    logging.getLogger("parksweep").setLevel(logging.ERROR)
    try:
        name = load_study(options.study).settings.name or options.study.stem
        options.output.mkdir(parents=True, exist_ok=True)
        with local_ray(options.workers) if options.workers else nullcontext():
            lab = Experiments(options.study, options.output, options.draws, options.workers)
            sections = [_shown(section) for experiment in findings.ALL for section in experiment(lab)]
    except (InputError, RunError, OSError) as error:
        sys.exit(f"error: {error}")
    if options.seeds:
        sections.append(_shown(_optimizers(options.study, options.output, options.seeds, options.workers)))
    page = options.output / "paper.html"
    page.write_text(render(f"The paper's experiments on {name}", sections), encoding="utf-8")
    print(f"Wrote {page}", file=sys.stderr)


if __name__ == "__main__":
    main()
