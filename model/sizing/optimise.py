"""Finding a scenario's best design. docs/model.md tells the same steps.

1. The relaxed model names a design, and a benefit that none can beat. On the paper's model a swarm searches first.
2. That design is dispatched. What it earns less than promised says how far off it may be.
3. Unless that is next to nothing, a polish searches so far around it.
4. Where the bound is still far away, exact years lower it, and the polish looks into the regions that they leave open.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, Design, Ranges
from ..dispatch.year.calls import EVERY_OPTION
from .benefit import INFEASIBLE
from .bound.exact import ExactBound, most_designs
from .case import CURVATURE, Case
from .search.polish import WIDEST, Top, polish
from .search.swarms import swarm
from .sharing import Evidence
from .tasks import Relax, Task, conditions_of, side_by_side
from .trials import Trials

WORTH_BRANCHING = 0.015  # a gap to the relaxed bound, as a share of the benefit


class Sizing(NamedTuple):
    finalists: list[Design]  # to be compared on all their years; empty if the budget allows none
    history: list[float]  # the best benefit at the start or after each of a swarm's generations, and at the end
    evaluations: int
    bound: float = np.nan  # of the benefit
    doubt: float = 0.0  # an estimate of what a design that was not tried may earn more
    search: str = ""  # that found the design
    option: int = EVERY_OPTION  # of the tariff, under which it did
    foreseen: Design | None = None  # the best with foresight, by the relaxed model
    foresight_bound: float = np.nan
    target_prices: Floats | None = None  # by the relaxed model


class _Relaxed(NamedTuple):
    design: Floats
    bound: float = np.nan  # NaN where the relaxed model is only a guide
    foresight_bound: float = np.nan
    target_prices: Floats | None = None
    cuts: tuple[Floats, ...] = ()  # that are new


def _relax(case: Case, ranges: Ranges, option: int, evidence: Evidence, start: Design) -> Task[_Relaxed]:
    """Where the sources are paid by the kWh, it chooses only the battery, beside the sources of the `start`."""
    costs = case.costs
    if not (case.method.polish or case.bound):
        return _Relaxed(np.array(start))
    if costs.sells_energy:
        low, high = (
            start.with_size(BATTERY_KWH, end.battery_kwh).with_size(BATTERY_KW, end.battery_kw)
            for end in (ranges.low, ranges.high)
        )
        ranges = ranges._replace(low=low, high=high)
    if not (costs.counts_the_saving and ranges.is_searched):
        return _Relaxed(np.array(ranges.low))
    # On a forecast, what is missing at midnight is paid for in cash. The bound must allow for a schedule that lives off
    # that, and can then be far above all that foresight earns. The design is better chosen without it.
    setup, open_end = case.setup, not case.has_foresight
    may_gain = not setup.carry_over and (setup.rules.soc_start > setup.rules.soc_min or setup.rates.has_moving_prices)
    may_gain |= setup.has_targets
    call = Relax(
        ranges, costs, evidence.today, evidence.known.cuts, option, case.bound_effort, setup.has_reserve, open_end
    )._replace(targeted=setup.has_targets)
    answers = (
        yield [call._replace(open_end=False), call] if open_end and may_gain and ranges.high.battery_kwh else [call]
    )
    cuts = tuple(answer["planes"] for answer in answers)
    bound, with_foresight = (np.nan if costs.why_unbounded else float(answers[at]["bound"]) for at in (-1, 0))
    return _Relaxed(answers[0]["design"], bound, with_foresight, answers[0].get("target_price"), cuts)


def _swarm(case: Case, trials: Trials) -> Task[list[float]]:
    """Returns the best value after each generation."""
    space, method = trials.space, case.method
    cube = np.zeros(len(space.free)), np.ones(len(space.free))
    start = space.shares_of(trials.best) if trials.is_feasible else None
    search = swarm(
        method.algorithm, *cube, method.population, method.iterations, method.seed,
        tolerance=method.tolerance, start=start,
    )  # fmt: skip
    while not search.done:
        search.tell((yield from trials.values(space.at_shares(search.ask()))))
    return search.history


def _polished(case: Case, trials: Trials, option: int, evidence: Evidence, start: Design, radius: float) -> Task[Top]:
    """Polish on the years that can be afforded, and enter what that finds among the `trials`."""
    rough, space = trials, trials.space
    if case.for_many_designs() is not case:
        rough = yield from evidence.trials(case.for_many_designs(), space.ranges, option)
    top = yield from polish(rough, start, radius)
    # The benefit can have another peak where a piece of equipment is left out.
    if radius >= WIDEST / 2:
        yield from rough.values(space.designs([top.design.without(*unit.places) for unit in case.costs.units]))
    if rough.known[rough.best] > rough.known[top.design] + top.doubt:
        top = yield from polish(rough, rough.best, radius)
    yield from trials.values([top.design, rough.best])
    # One mean year has its own luck, which can favour a whole region. The real years have the last word.
    misled_by = trials.best_value - trials.known[top.design]
    if rough is not trials and trials.known[top.design] > INFEASIBLE and misled_by > top.doubt:
        top = top._replace(design=trials.best, doubt=misled_by)
    unseen = trials.share_of_benefit(trials.accuracy.close_enough / 2)  # by any model near the top
    return top._replace(doubt=top.doubt + unseen)


def _search(case: Case, trials: Trials, option: int, evidence: Evidence, relaxed: _Relaxed) -> Task[tuple[str, Top]]:
    """Steps 2 and 3. Also returns the name of what found the design."""
    accuracy, (guide,) = trials.accuracy, trials.space.designs(relaxed.design[None])
    like = evidence.start_for(guide, option, trials)
    start = yield from trials.feasible_near(like.sizes if like else guide)
    # What the relaxed model leaves out tilts the benefit by about as much as it comes to, and so moves the top.
    short = np.nan_to_num((relaxed.bound - trials.best_value) / trials.share_of_benefit(1.0), nan=np.inf)
    radius = min(short / CURVATURE, like.radius if like else np.inf, WIDEST / 2)
    if short <= accuracy.close_enough:
        return "cuts", Top(trials.best, np.inf)
    if like and like.radius < accuracy.resolution:
        return "cuts and other points", Top(start, like.doubt)
    top = yield from _polished(case, trials, option, evidence, start, max(radius, 2 * accuracy.resolution))
    has_gained = trials.known[top.design] - trials.known[start] > trials.share_of_benefit(accuracy.close_enough / 2)
    evidence.note_move(option, top.doubt, guide, top.design if has_gained else start)  # a smaller gain may be luck
    return "cuts and polish", top


def _exact_bound(case: Case, trials: Trials, option: int, evidence: Evidence) -> Task[float]:
    """Step 4."""
    tree = ExactBound(case, trials, evidence.todays_bill)
    bound = yield from tree.bound()
    evidence.found.evaluations += tree.evaluations
    for start in tree.promising() if case.method.polish else ():
        yield from _polished(case, trials, option, evidence, start, WIDEST / 2)
    return bound


def _size(case: Case, trials: Trials, option: int, evidence: Evidence, relaxed: _Relaxed) -> Task[Sizing]:
    """Under one option of the tariff."""
    method, history, bound, top, name = case.method, [], relaxed.bound, None, ""
    if not case.is_searched_by_cuts and (method.always_swarm or not (method.polish and trials.is_feasible)):
        history = yield from _swarm(case, trials)
    if method.polish:
        name, top = yield from _search(case, trials, option, evidence, relaxed)
    elif not trials.is_feasible:  # a small swarm can miss all that is feasible
        yield from trials.feasible_near(relaxed.design)
    is_wide = trials.is_feasible and bound - trials.best_value > trials.share_of_benefit(WORTH_BRANCHING)
    if case.bound and is_wide and most_designs(case):
        bound = min(bound, (yield from _exact_bound(case, trials, option, evidence)))
    setup, years = case.setup.under(max(option, 0)), case.costs.lifetime.years()
    if any(setup.in_conditions(conditions_of(one)).rates.netting_pays_more for one in years.states):
        bound = np.nan
    # Without foresight, the design that earned most is only the luckiest.
    best = top.design if top and not case.has_foresight and trials.known[top.design] > INFEASIBLE else trials.best
    name, history = method.algorithm if history else name, [*history, trials.known[best]]
    return Sizing(
        [evidence.to_report(case, trials, best)], history, 0, bound, top.doubt if top else np.inf, name, option
    )


def _is_affordable(case: Case, ranges: Ranges) -> bool:
    return case.costs.capital(ranges.low) <= ranges.budget * (1 + 1e-12)


def _relax_options(case: Case, ranges: Ranges, evidence: Evidence, start: Design) -> Task[dict[int, _Relaxed]]:
    options = range(len(case.setup.inputs.options)) if case.setup.has_options else [EVERY_OPTION]
    found = yield from side_by_side(*(_relax(case, ranges, option, evidence, start) for option in options))
    return dict(zip(options, found, strict=True))


def ask_ahead(case: Case, evidence: Evidence) -> Task[None]:
    """Ask now for what `size` will ask first, unless that depends on its start. It is the longest single call."""
    if case.ranges.is_searched and _is_affordable(case, case.ranges) and not case.costs.sells_energy:
        yield from _relax_options(case, case.ranges, evidence, case.ranges.high)


def size(case: Case, ranges: Ranges, evidence: Evidence, start: Design) -> Task[Sizing]:
    """Each option of the tariff is searched on its own, among the designs that qualify for it, unless its bound shows
    that it can't win. `start` has the sizes to try first where the relaxed model can't name them."""
    affordable = _is_affordable(case, ranges)
    if not (affordable and ranges.is_searched):
        return Sizing([ranges.low] if affordable else [], [], int(affordable))
    relaxed = yield from _relax_options(case, ranges, evidence, start)
    each, before = list[Sizing](), evidence.found.evaluations
    evidence.found.cuts += [cuts for own in relaxed.values() for cuts in own.cuts]
    for option, own in sorted(relaxed.items(), key=lambda one: -one[1].bound):
        if not any(one.history[-1] >= own.bound for one in each):
            trials = yield from evidence.trials(case, ranges, option, with_own=False)
            each.append((yield from _size(case, trials, option, evidence, own)))
    best, *_ = each = sorted(each, key=lambda one: -one.history[-1])
    bound = float(np.max([one.bound for one in each]))
    return best._replace(
        finalists=list(dict.fromkeys(design for one in each for design in one.finalists)),
        history=[value if value > INFEASIBLE else np.nan for value in best.history],
        evaluations=evidence.found.evaluations - before,
        bound=bound,
        foreseen=Design(*max(relaxed.values(), key=lambda one: one.bound).design.tolist()),
        target_prices=relaxed[best.option].target_prices,
        foresight_bound=min(bound, float(np.max([one.foresight_bound for one in relaxed.values()]))),
    )
