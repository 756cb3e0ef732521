"""`parksweep check` on a table of cases."""

import time

from ..cluster.opening import open_pool
from ..model.errors import InputError
from ..sweep.plan import make_plan
from ..sweep.portfolio import Portfolio
from ..sweep.preview import CaseSummary, case_summary, tried_workload
from ..sweep.progress import count
from ..sweep.reading import CaseReader
from ..sweep.workload import Workload, together
from .terminal import notice, say, table
from .watching import LINE_SECONDS


def _read_all(portfolio: Portfolio, workers: int | None) -> tuple[dict[int, CaseSummary], dict[int, str]]:
    """`workers` is what the run is to have, which may be a cluster. So only 0 counts here."""
    seen, faults = {}, {at: entry.fault for at, entry in enumerate(portfolio.entries) if entry.fault}
    reader = CaseReader(portfolio, portfolio.keys, case_summary, seen.__setitem__, faults.__setitem__)
    told, timeout = time.monotonic(), portfolio.study.settings.solver.timeout_seconds

    def tell() -> None:
        nonlocal told
        if time.monotonic() > told + LINE_SECONDS:
            notice(f"{len(seen) + len(faults):,} of {len(portfolio.entries):,} cases read")
            told = time.monotonic()

    with open_pool(0 if workers == 0 else None, None, {}.__getitem__, timeout) as pool:
        reader.read_all(pool, tell)
    return dict(sorted(seen.items())), dict(sorted(faults.items()))


def _show_cases(portfolio: Portfolio, seen: dict[int, CaseSummary]) -> None:
    rows = [["Case", "from", "days", "step", "kWh a year", "peak kW", "today's bill"]]
    for at, one in seen.items():
        calendar = one.calendar
        figures = (f"{value:,.0f}" for value in (one.load_kwh, one.peak_kw, one.bill))
        when = str(calendar.dates[0]), f"{calendar.days:,}", f"{calendar.step_minutes} min"
        rows.append([portfolio.entries[at].name, *when, *figures])
    table(rows)
    for heading, is_meant in (
        ("Columns that are not read", lambda note: note.kind == "read" and ": left out: " in note.text),
        ("Repairs", lambda note: note.kind == "repair"),
        ("Warnings", lambda note: note.kind == "warning"),
    ):
        cases: dict[str, list[str]] = {}
        for at, one in seen.items():
            for note in filter(is_meant, one.notes):
                cases.setdefault(note.text, []).append(portfolio.entries[at].name)
        say(f"\n{heading}") if cases else None
        for text, names in cases.items():
            say(f"  {', '.join(names) if len(names) < 4 else f'{names[0]} and {len(names) - 1:,} more'}: {text}")


def check_cases(portfolio: Portfolio, workers: int | None) -> tuple[Workload, list[str]]:
    """Shows the good cases. Returns their work, and what is wrong with each of the others."""
    seen, faults = _read_all(portfolio, workers)
    name, total = portfolio.study.settings.name or portfolio.study.label, len(portfolio.entries)
    say(f"{name}: {len(seen):,} of {count(total, 'case')} can be run." if faults else f"{name}: every case is valid.")
    messages = [portfolio.entries[at].message(fault) for at, fault in faults.items()]
    if not seen:
        raise InputError("\n".join(["No case can be run.", *messages]))
    say()
    _show_cases(portfolio, seen)
    # The case of median cost is tried, and says how this machine compares with a typical one.
    middle = sorted(seen, key=lambda at: seen[at].typical.core_seconds)[len(seen) // 2]
    tried = make_plan(portfolio.with_files(middle), dispatch=portfolio.dispatch, points=portfolio.points)
    factor = tried_workload(tried).core_seconds / seen[middle].typical.core_seconds
    return together(one.typical for one in seen.values()).times(factor), messages
