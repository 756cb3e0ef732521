"""`parksweep run`, `status` and `optimizers`."""

import shlex
from pathlib import Path

import xarray as xr

from ..analysis.caveats import run_caveats
from ..analysis.contract import deal_words
from ..analysis.deciding import decision_words, driver_rows, outcome_rows, what_to_choose
from ..analysis.near_best import near_best_words
from ..analysis.outages import coverage_rows, reserve_words
from ..analysis.result import is_comparison, is_decided, one_point, open_result, point_dims
from ..analysis.sections import optimizer_rows, scenario_rows, sweep_rows
from ..analysis.words import guarantee, place, supply_words, what_to_build
from ..model.errors import InputError
from ..model.sizing.case import SCENARIOS
from ..model.study.loading import load_study
from ..sweep import optimizers
from ..sweep import output as files
from ..sweep.plan import make_plan
from ..sweep.progress import Progress, saved_progress
from ..sweep.running import execute, pool_for
from .init import CONFIGS
from .terminal import notice, say, table
from .watching import Watcher, describe


def _show_decision(result: xr.Dataset) -> None:
    say(result.attrs["name"])
    for rows in filter(None, (sweep_rows(result), outcome_rows(result), driver_rows(result))):
        say()
        table(rows)
    say()
    for line in (what_to_choose(result), *decision_words(result), *(f"- {text}" for text in run_caveats(result))):
        say(line)


def _show_summary(result: xr.Dataset) -> None:
    point = one_point(result)
    if is_decided(result):
        _show_decision(result)
        return
    say(result.attrs["name"] + (f", at {place(result)}" if point_dims(result) else ""))
    say()
    if (point["status"] == "ok").any():
        table(scenario_rows(result))
        say()
    if "outage_coverage" in point:
        table(coverage_rows(point))
        say()
    if point_dims(result):
        table(sweep_rows(result))
        say()
    for line in filter(
        None,
        (
            what_to_build(point),
            supply_words(point),
            reserve_words(point),
            deal_words(point),
            guarantee(point),
            near_best_words(point),
            *(f"- {text}" for text in run_caveats(result)),
        ),
    ):
        say(line)


def run_study(
    study: Path,
    output: Path | None,
    overrides: list[str],
    workers: int | None,
    address: str | None,
    dispatch: bool,
    fresh: bool,
) -> bool:
    """False if any point failed."""
    plan = make_plan(load_study(study, overrides), dispatch=dispatch)
    output = output or Path(f"{study.stem}.nc")
    with Watcher(plan.first.currency) as watcher:
        result = execute(plan, output, pool_for(plan, workers, address), watcher, fresh)
    return finish(result, output)


def finish(result: xr.Dataset, output: Path) -> bool:
    """Say what came of a run. False if any point failed."""
    _show_summary(result)
    failed = int((result["status"].sel(scenario="pv_storage") == "failed").sum())
    if failed:
        notice(
            f"error: {failed:,} of {result['status'].size // len(SCENARIOS):,} points failed. The same "
            "command tries them again."
        )
    else:
        notice(f"Wrote {output}. Next: parksweep report {shlex.quote(str(output))}")
    return not failed


def show_status(output: Path) -> None:
    progress, is_running = saved_progress(output)
    if progress is None and is_running:
        say(f"{output}: starting.")
        return
    if progress is None:
        result = open_result(output)
        if is_comparison(result):
            raise InputError(f"{output}: this compares optimizers, and has no points. Try `parksweep report`.")
        status = result["status"].sel(scenario="pv_storage").values
        progress = Progress(
            status.size, int((status != "pending").sum()), int((status == "failed").sum()), 0, None, None, 0
        )
    if is_running:
        say(f"{output}: running. {describe(progress, '')}.")
        return
    left = progress.total - progress.done
    state = "stopped while choosing one design" if progress.is_choosing else "stopped" if left else "complete"
    say(
        f"{output}: {state}. {progress.done - progress.failed:,} of {progress.total:,} "
        f"points done, {progress.failed:,} failed, {left:,} pending."
        + " The same run command goes on from here."
        * bool(left or progress.failed or progress.is_choosing)
    )


def compare_optimizers(output: Path, study: Path | None, seeds: int, iterations: int, workers: int | None) -> None:
    files.require_result_path(output)
    plan = optimizers.sizing_plan(study or CONFIGS / "paper" / "settings.yaml", seeds)
    with Watcher(plan.first.currency) as watcher:
        sizings = execute(plan, None, pool_for(plan, workers, None), watcher, fresh=False)
    notice("Running the test functions.")
    comparison = optimizers.with_sizing(optimizers.on_functions(seeds, iterations), sizings)
    with files.sole_writer(output):
        files.write(comparison, output)
    say(f"Medians over {seeds} seeds, at equal numbers of evaluations. Lower is better.")
    table(optimizer_rows(comparison))
    notice(f"Wrote {output}. Next: parksweep report {shlex.quote(str(output))}")
