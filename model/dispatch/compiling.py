"""Compiling all of the kernel ahead of its first use, for `parksweep compile`.

A run compiles what it needs by itself. On a new node of a cluster, each actor would then do so at once.
"""

import numpy as np

from .engines import Engines
from .kernel.caps import Windows, gather_prices, spread_caps
from .kernel.control import Levels, Notices, Record, Tuning, control_days
from .kernel.follow import Conduct, Intent, follow_plan
from .kernel.jit import compile_entry, compiling_beside
from .kernel.least_caps import raise_caps
from .kernel.outages import raise_for_tank, write_deepest, write_survival
from .kernel.outlook import Foreseen, Outlook, find_like_days
from .kernel.replan import Plan
from .kernel.reserve import Horizon
from .kernel.span import SoftCaps, SolvedDays, plan_stretches, relax_span
from .kernel.workspace import span_workspace
from .plant import Days, Plant

# Only their types count.
_ROW, _TABLE, _CUBE = (np.ones((1,) * count) for count in (1, 2, 3))
_WHOLE_ROW, _WHOLE_TABLE, _WHOLE_CUBE = (np.zeros((1,) * count, np.int64) for count in (1, 2, 3))
_DAYS, _PLANT = Days._make([_TABLE] * len(Days._fields)), Plant._make([1.0] * len(Plant._fields))
_WINDOWS = Windows(_WHOLE_CUBE, _WHOLE_ROW, _WHOLE_ROW, _TABLE)


def _controller() -> None:
    foreseen = Foreseen(_ROW, _ROW, _ROW, _WHOLE_TABLE)
    known = Notices(_TABLE, _CUBE, _CUBE), _WINDOWS, Levels(_ROW, _ROW, _TABLE, _ROW)
    outlook = Outlook(foreseen, foreseen, 1.0, _ROW, _ROW, _ROW, 0, 0, _ROW, 0)
    tuning, horizon = (
        Tuning(0, 0, 0, 0, 0, 0, 1.0, 0, True, True),
        Horizon._make([_TABLE, *[_ROW] * (len(Horizon._fields) - 1)]),
    )
    written = horizon, Plan(_DAYS, _ROW, _ROW), Record._make([_TABLE] * len(Record._fields))
    compile_entry(control_days, span_workspace(1), _DAYS, 0, 0, _PLANT, *known, outlook, tuning, *written)


def _the_rest() -> None:
    given = span_workspace(1), _DAYS, _PLANT, SoftCaps(_TABLE, 1.0)
    solved = SolvedDays(_TABLE, _TABLE, _ROW, _WHOLE_ROW)
    compile_entry(relax_span, *given, solved, _ROW, _WHOLE_ROW)
    compile_entry(plan_stretches, *given, _TABLE, solved, _WHOLE_ROW)
    compile_entry(spread_caps, _DAYS, _PLANT, _WINDOWS, _ROW, _TABLE, _TABLE, _WHOLE_TABLE)
    compile_entry(gather_prices, _WINDOWS, _ROW, _WHOLE_TABLE, _TABLE, _WHOLE_ROW, _TABLE, _TABLE)
    compile_entry(raise_caps, _TABLE, _TABLE, _TABLE, _PLANT, _WHOLE_TABLE, _WHOLE_TABLE, True, _ROW, _ROW)
    compile_entry(find_like_days, _ROW, _TABLE, 0, 1.0, _ROW, _ROW, _WHOLE_TABLE)
    compile_entry(write_deepest, _ROW, 1.0, _WHOLE_ROW, _ROW, _ROW)
    compile_entry(write_survival, _ROW, 1.0, _PLANT, 1.0, _ROW, _ROW)
    compile_entry(raise_for_tank, _ROW, 1.0, _PLANT, 1.0, _ROW)
    compile_entry(
        follow_plan, _DAYS, _PLANT, Intent(_TABLE, _TABLE, _TABLE), _WINDOWS, _ROW, True, Conduct(*[_TABLE] * 4)
    )


def compile_kernel() -> None:
    Engines().warm_up()
    with compiling_beside(f"from {__name__} import _the_rest; _the_rest()", "outages.raise_for_tank"):
        _controller()
    _the_rest()
    Engines().warm_up(with_schedules=False)
