"""The commands and their flags. Each imports what it needs when it runs, so that `--help` answers at once."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ParamSpec, cast

import typer

from ..model.errors import InputError, RunError
from .exits import FAILED, INTERRUPTED, status_of

app = typer.Typer(
    help="How much PV and battery an industrial site should build, and how far to trust the answer.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's YAML file.", readable=False)]
ResultFile = Annotated[Path, typer.Argument(metavar="OUT.nc", help="A result file.", readable=False)]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace the value at a dotted key; VALUE is YAML. Repeatable."),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Actors; 0 runs on one core without Ray. By default Ray starts, on every CPU, only for a long run.",
    ),
]
Dispatch = Annotated[bool, typer.Option("--dispatch", help="Keep the time series in a sweep too.")]
Language = Annotated[str | None, typer.Option(metavar="en|zh", help="By default the study's language.")]
CaseName = Annotated[str | None, typer.Option("--case", metavar="NAME", help="Only this case of sweep.cases.")]

OWN_PROCESS = "own process"  # and not called by a program that has its libraries loaded already
Arguments = ParamSpec("Arguments")


def command(
    function: Callable[Arguments, None], group: typer.Typer = app, name: str | None = None
) -> Callable[Arguments, None]:
    """Register a command whose expected errors become a message and an exit status."""

    @wraps(function)
    def guarded(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        from .terminal import notice

        try:
            function(*arguments, **options)
        except (InputError, RunError) as error:
            notice(f"error: {error}")
            raise typer.Exit(status_of(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            notice(f"error: {error.filename or 'the system'}: {error.strerror or error}.")
            raise typer.Exit(status_of(error)) from None
        except KeyboardInterrupt:
            notice("Interrupted." + " The same command resumes." * (function.__name__ in ("run", "cluster_run")))
            raise typer.Exit(INTERRUPTED) from None

    return group.command(name)(guarded)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"parksweep {version('parksweep')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Only here to carry --version."""


@command
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put them.")] = Path(),
    cluster: Annotated[bool, typer.Option("--cluster", help="Add files for AWS, GCP, Slurm and Kubernetes.")] = False,
    paper: Annotated[bool, typer.Option("--paper", help="Add the paper's experiments.")] = False,
    tariff: Annotated[
        str | None, typer.Option(metavar="NAME", help="Start from a tariff: china, germany or us.")
    ] = None,
    load: Annotated[str | None, typer.Option(metavar="FILE", help="Write the study for this meter file.")] = None,
    each: Annotated[
        bool, typer.Option("--each", help="With --load: a case for each meter in a file, or each file in a folder.")
    ] = False,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="With --load: a key of site that the file needs, or pv.existing_kw."
        ),
    ] = None,
) -> None:
    """Copy a commented example study and its data."""
    from .init import copy_example

    copy_example(folder, ["cluster"] * cluster + ["paper"] * paper, tariff, load, overrides or [], each=each)


@command
def check(
    study: StudyFile,
    overrides: Overrides = None,
    workers: Workers = None,
    dispatch: Dispatch = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Draw each series as it was read.")] = None,
    case: CaseName = None,
) -> None:
    """Validate a study; say what was read and how large the run is."""
    from .check import show_check

    show_check(study, overrides or [], workers, dispatch, plot, case)


@command
def bill(
    study: StudyFile,
    overrides: Overrides = None,
    result: Annotated[
        Path | None, typer.Option(metavar="OUT.nc", help="Show each scenario's bills from this result.")
    ] = None,
    case: CaseName = None,
) -> None:
    """Print the bill month by month, as an invoice would."""
    from .bill import show_bill

    show_bill(study, overrides or [], result, case)


@command
def run(
    context: typer.Context,
    study: StudyFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="OUT.nc", help="By default the study's name, here."),
    ] = None,
    overrides: Overrides = None,
    workers: Workers = None,
    address: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help='Join a running Ray cluster; "auto" on its head.')
    ] = None,
    dispatch: Dispatch = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Discard the checkpoint of OUT.nc.")] = False,
    case: CaseName = None,
) -> None:
    """Size, evaluate or sweep: the study says which."""
    from ..cluster import helper

    if context.obj == OWN_PROCESS and workers is None and not address:
        helper.start_ahead()
        context.call_on_close(helper.end_unused)
    from .run import run_study

    if not run_study(study, output, overrides or [], workers, address, dispatch, fresh, case):
        raise typer.Exit(FAILED)


@command
def status(result: ResultFile) -> None:
    """Show the progress of a running or stopped sweep."""
    from .run import show_status

    show_status(result)


@command
def report(
    result: ResultFile,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="OUT.html", help="By default beside the result.")
    ] = None,
    language: Language = None,
    case: CaseName = None,
) -> None:
    """Write a report that opens offline and prints well."""
    from .publish import write_report

    write_report(result, output, language, case)


@command
def export(
    result: ResultFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="OUT.csv|OUT.xlsx", help="The file to write.")],
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="summary, monthly, bill, cash_flow, cash_item, daily, dispatch, ranking or another. "
            "By default a CSV has the summary, and a workbook all but convergence.",
        ),
    ] = None,
    language: Language = None,
    case: CaseName = None,
) -> None:
    """Write tidy CSV, or a workbook with units in its headers."""
    from .publish import write_export

    write_export(result, output, table, language, case)


@command
def optimizers(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="OUT.nc", help="The file to write.")] = Path(
        "optimizers.nc"
    ),
    study: Annotated[
        Path | None, typer.Option(help="The sizing problem; by default the paper's, on the example's site.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Runs of each search.")] = 30,
    iterations: Annotated[int, typer.Option(min=1, max=10_000, metavar="N", help="On the test functions.")] = 500,
    workers: Workers = None,
) -> None:
    """Compare CSSA, SSA and PSO on test functions and on a sizing."""
    from .run import compare_optimizers

    compare_optimizers(output, study, seeds, iterations, workers)


def compile_ahead() -> None:
    """Compile the kernel now, which the first run would otherwise do. A cluster's nodes do so in their setup."""
    from ..model.dispatch.compiling import compile_kernel

    compile_kernel()


command(compile_ahead, name="compile")


def cluster_run(
    config: Annotated[Path, typer.Argument(metavar="CLUSTER.yaml", help="A `ray up` file.", readable=False)],
    study: StudyFile,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="OUT.nc", help="By default the study's name, here.")
    ] = None,
    overrides: Overrides = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="The most actors to ask for.")] = None,
    dispatch: Dispatch = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Discard the checkpoint, here and there.")] = False,
    down: Annotated[bool, typer.Option("--down", help="Shut the cluster down once the work is back.")] = False,
    max_hours: Annotated[
        float | None, typer.Option(metavar="H", help="Stop the sweep so long from now, and bring back what there is.")
    ] = None,
) -> None:
    """Start the cluster, run the study there with this build, and bring back the result and its checkpoint."""
    from .cluster_run import run_on_cluster

    if not run_on_cluster(config, study, output, overrides or [], workers, dispatch, fresh, down, max_hours):
        raise typer.Exit(FAILED)


cluster_commands = typer.Typer(
    help="Run on a cluster that `ray up` starts.", no_args_is_help=True, rich_markup_mode=None
)
command(cluster_run, cluster_commands, "run")
app.add_typer(cluster_commands, name="cluster")


def main() -> None:
    # Nothing here multiplies large matrices, and starting BLAS's threads slows every import of numpy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make many objects that live to the end, and searching them for garbage slows a short run.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
    # Where dask is installed, xarray imports it to ask whether an array is one of dask's. That takes half a second.
    if "xarray" not in sys.modules:  # or else it may have noted already that dask is there
        sys.modules.setdefault("dask", cast(Any, None))
    sys.exit(app(prog_name="parksweep", obj=OWN_PROCESS))
