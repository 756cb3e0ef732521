"""parksweep and its peers side by side, as a Markdown table. docs/performance.md gives the method."""

import argparse
import logging
import sys
import tempfile
from pathlib import Path

import control
import days
import everyday
import portfolio
import release
import scaling
import simulation
import sizing
import sweeps
import weak_grid
import years
from bench import Bench, DisagreementError

from parksweep.model.dispatch.engines import Engines
from parksweep.sweep import InputError

PARTS = {
    "release": release.everyday,
    "release-controlled": release.controlled,
    "release-sweep": release.sweep,
    "first-example": release.first_example,
    "everyday": everyday.against_plain,
    "mixed": everyday.mixed,
    "measured-years": years.measured,
    "made-up-years": years.made_up,
    "new-years": years.cost,
    "ten-years": years.ten_years,
    "ageing": everyday.against_pypsa,
    "controller": control.controller,
    "dispatch": days.dispatch,
    "demand": days.demand,
    "carry-over": days.carry_over,
    "tariffs": days.tariffs,
    "investor": sizing.investor,
    "coupled": sizing.coupled,
    "plant": sizing.six_sizes,
    "targets": sizing.targets,
    "grid": weak_grid.weak_grid,
    "memory": scaling.long_span,
    "pypsa": sizing.against_pypsa,
    "choose": sizing.choosing,
    "sharing": sizing.sharing,
    "sweep": sweeps.everyday,
    "sweep-large": sweeps.large,
    "sites": portfolio.sites,
    "actors": scaling.actors,
    "scaled-out": simulation.scaled_out,
    "points": scaling.points,
    "start-up": scaling.start_up,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "study", nargs="?", type=Path, default=Path(__file__).parents[1] / "configs/paper/settings.yaml"
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="the parts to run")
    parser.add_argument("--full", action="store_true", help="compare all of a sweep's points, not a sample")
    parser.add_argument("--everyday", type=Path, default=everyday.STUDIES, help="a folder of other everyday studies")
    parser.add_argument("--sweep", type=Path, default=sweeps.SWEEP, help="another everyday sweep")
    parser.add_argument("--mixed", type=Path, default=everyday.MIXED, help="a folder of studies that mix features")
    parser.add_argument("--years", type=Path, default=years.MEASURED, help="a folder of loads of several years")
    options = parser.parse_args()
    logging.getLogger("parksweep").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        try:
            bench = Bench(
                options.study, Path(folder), options.full, options.everyday, options.sweep, options.years, options.mixed
            )
            Engines().warm_up()
            print("| Work | Against | Ours | Theirs | Ratio | Target |\n|---|---|--:|--:|--:|---|")
            for part in options.only:
                for *cells, target, is_met in PARTS[part](bench):
                    print(
                        "|",
                        " | ".join([*cells, target + ": **missed**" * (is_met is not None and not is_met)]),
                        "|",
                        flush=True,
                    )
        except (InputError, DisagreementError) as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
