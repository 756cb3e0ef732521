"""A step's cost as a function of the change in stored energy: its *curve*.

With a load of 60 kW, 100 kW of PV, feed-in at 0.05 and import at 0.3, the first 40 kW of charging cost 0.05 a kWh, in
lost feed-in, and any more costs 0.3. A step's curve is such a list of prices and amounts, from full discharge to full
charge, with the battery's losses counted in.

`step_curve` writes one. `write_curves` writes those of a day in less than half the time, since the compiler can then
work out several steps in each instruction. That needs a loop that calls nothing and writes only `Workspace.rows`.
"""

from typing import NamedTuple

from ...arrays import Floats
from ..plant import Plant
from .curves import PAIRS, close
from .jit import inlined, inner
from .step import Offer
from .workspace import LOOSE, MOST_STEPS, RELAXED, Workspace

# Sums of loads and limits are compared to this share of their size: rounding error, and no more.
ROUNDING = 1e-12
Priced = tuple[float, float]  # a price or a slope, and an amount

# Where the series of a day start in `Workspace.rows`: its `Terms`, and what is worked out from them.
_LOAD, _PV, _PRICE, _FEED_IN, _IMPORT, _EXPORT, _EXCESS_PRICE, _EXCESS, _GENERATOR, _LOST, _LOW, _HIGH = range(
    0, 12 * MOST_STEPS, MOST_STEPS
)
HOLDING_ROW, _CHORD, _LEFT, _VALUE, _RIGHT, _STATE, _PARTS = range(12 * MOST_STEPS, 19 * MOST_STEPS, MOST_STEPS)
_PART = 4 * MOST_STEPS
SPARE_ROWS = _PARTS + 6 * _PART  # from here on they are the caller's
# A curve's state is the sum of these.
_HAS_CHORD, _MAY_DENT, _HAS_BACKUP, _INFEASIBLE = 1, 2, 4, 8


class Terms(NamedTuple):
    """What a curve is made from.

    Where feed-in is above the import price, the merit order would import and export at once. `chord` then prices both
    at their mean, the hull of doing one or the other.
    """

    offer: Offer
    low_kw: float  # of the battery's power
    high_kw: float
    holding: float  # is charged per kWh stored
    chord: bool


class _Part(NamedTuple):
    """Of one price in the merit order: its slope and its kWh on each side of zero power. Those may be none, or less."""

    discharge: Priced
    charge: Priced


class _Curve(NamedTuple):
    left: float
    value: float
    right: float
    state: int
    parts: tuple[_Part, _Part, _Part, _Part, _Part, _Part]


@inlined
def _in_order(one: Priced, other: Priced) -> tuple[Priced, Priced]:
    """The cheaper first."""
    return (other, one) if one[0] > other[0] else (one, other)


@inlined
def _next_part(
    offered: Priced, start: float, cost: float, within: tuple[float, float], plant: Plant, holding: float
) -> tuple[_Part, float, float]:
    """The part that lies `within` the battery's power, of an offer that begins at the power `start`. Also returns where
    it ends, and the `cost` with what must be used of it even at the lowest power."""
    (price, size), (left, right), hours = offered, within, plant.step_hours
    stop = start + size
    begin, finish, used = max(start, left), min(stop, right), min(stop, left) - start
    saves = (price - plant.wear_per_kwh) * plant.discharge_efficiency + holding
    discharged = (min(finish, 0.0) - begin) * (hours / plant.discharge_efficiency)
    costs = price * (1 / plant.charge_efficiency) + holding
    charged = (finish - max(begin, 0.0)) * (hours * plant.charge_efficiency)
    return _Part((saves, discharged), (costs, charged)), stop, cost + (price * used if used > 0 else 0.0)


@inlined
def _curve_of(terms: Terms, plant: Plant) -> _Curve:
    """From full export and full curtailment, more power for the battery comes in merit order: less export, less
    curtailment, more import, the generator, lost load."""
    offer, holding, hours = terms.offer, terms.holding, plant.step_hours
    feed_in, sold, price, bought = offer.feed_in, offer.export_kw, offer.import_price, offer.import_kw
    has_chord, has_backup = feed_in > price and sold > 0 and bought > 0, offer.generator_kw > 0 or offer.lost_kw > 0
    if has_chord and terms.chord:
        feed_in = price = (feed_in * sold + price * bought) / (sold + bought)
    a, b = _in_order((feed_in, sold), (0.0, offer.pv_kw))
    b, c = _in_order(b, (price, bought))
    a, b = _in_order(a, b)
    d, e, f = (offer.excess_price, offer.excess_kw), (0.0, 0.0), (0.0, 0.0)
    if has_backup:
        e, f = _in_order((plant.fuel_per_kwh, offer.generator_kw), (plant.lost_per_kwh, offer.lost_kw))
        d, e = _in_order(d, e)
        c, d = _in_order(c, d)
        b, c = _in_order(b, c)
        e, f = _in_order(e, f)
        d, e = _in_order(d, e)
        c, d = _in_order(c, d)
    start = -sold - offer.load_kw
    top = offer.pv_kw - offer.load_kw + bought + offer.excess_kw + offer.generator_kw + offer.lost_kw
    left, right = max(terms.low_kw, start), min(terms.high_kw, top)
    # Only at a negative price can the first kWh charged cost less than the first one discharged saves.
    state = _HAS_CHORD * has_chord + _MAY_DENT * (a[0] < 0) + _HAS_BACKUP * has_backup
    state += _INFEASIBLE * (left > right + ROUNDING * (offer.load_kw + plant.battery_kw))
    within, cost = (left, max(left, right)), plant.wear_per_kwh * max(-left, 0.0) - offer.feed_in * sold
    first, start, cost = _next_part(a, start, cost, within, plant, holding)
    second, start, cost = _next_part(b, start, cost, within, plant, holding)
    third, start, cost = _next_part(c, start, cost, within, plant, holding)
    fourth, start, cost = _next_part(d, start, cost, within, plant, holding)
    fifth, start, cost = _next_part(e, start, cost, within, plant, holding)
    sixth, start, cost = _next_part(f, start, cost, within, plant, holding)
    gain, drain = hours * plant.charge_efficiency, hours / plant.discharge_efficiency
    left, right = left * (drain if left < 0 else gain), within[1] * (drain if within[1] < 0 else gain)
    return _Curve(left, cost * hours + holding * left, right, state, (first, second, third, fourth, fifth, sixth))


@inlined
def _appended(memory: Floats, end: int, part: _Part) -> int:
    """A pair is always written, and counts only if it has a length. That is quicker than a branch on a noisy load."""
    memory[end], memory[end + 1] = part.discharge
    end += 2 * (part.discharge[1] > 0)
    memory[end], memory[end + 1] = part.charge
    return end + 2 * (part.charge[1] > 0)


@inner
def _take_hull(memory: Floats, first: int, end: int) -> int:
    """Pool each of these pairs with the steeper ones before it. Returns their new end."""
    k = first
    for pair in range(first, end, 2):
        slope, length = memory[pair], memory[pair + 1]
        while k > first and memory[k - 2] > slope:
            k -= 2
            slope = (slope * length + memory[k] * memory[k + 1]) / (length + memory[k + 1])
            length += memory[k + 1]
        memory[k], memory[k + 1], k = slope, length, k + 2
    return k


@inlined
def _written(memory: Floats, out: int, curve: _Curve) -> tuple[int, bool]:
    if curve.state & _INFEASIBLE:
        return -1, False
    parts = curve.parts
    end = _appended(memory, _appended(memory, out + PAIRS, parts[0]), parts[1])
    end = _appended(memory, _appended(memory, end, parts[2]), parts[3])
    if curve.state & _HAS_BACKUP:
        end = _appended(memory, _appended(memory, end, parts[4]), parts[5])
    hull_end = _take_hull(memory, out + PAIRS, end) if curve.state & _MAY_DENT else end
    is_loose = hull_end < end or curve.state & _HAS_CHORD > 0
    return close(memory, out, curve.left, curve.value, curve.right, hull_end), is_loose


@inner
def step_curve(memory: Floats, out: int, terms: Terms, plant: Plant) -> tuple[int, bool]:
    """Returns the curve's end (-1 if no power in the range is feasible), and whether it is only a lower bound of the
    true cost."""
    return _written(memory, out, _curve_of(terms, plant))


@inlined
def put_terms(rows: Floats, t: int, terms: Terms) -> None:
    load, pv, price, feed_in, bought, sold, excess_price, excess, made, lost = terms.offer
    rows[_LOAD + t], rows[_PV + t], rows[_PRICE + t], rows[_FEED_IN + t] = load, pv, price, feed_in
    rows[_IMPORT + t], rows[_EXPORT + t], rows[_EXCESS_PRICE + t], rows[_EXCESS + t] = (
        bought,
        sold,
        excess_price,
        excess,
    )
    rows[_GENERATOR + t], rows[_LOST + t], rows[_LOW + t], rows[_HIGH + t] = made, lost, terms.low_kw, terms.high_kw
    rows[HOLDING_ROW + t], rows[_CHORD + t] = terms.holding, 1.0 if terms.chord else 0.0


@inlined
def _terms_at(rows: Floats, t: int) -> Terms:
    offer = Offer(
        rows[_LOAD + t], rows[_PV + t], rows[_PRICE + t], rows[_FEED_IN + t], rows[_IMPORT + t], rows[_EXPORT + t],
        rows[_EXCESS_PRICE + t], rows[_EXCESS + t], rows[_GENERATOR + t], rows[_LOST + t],
    )  # fmt: skip
    return Terms(offer, rows[_LOW + t], rows[_HIGH + t], rows[HOLDING_ROW + t], rows[_CHORD + t] > 0)


@inlined
def _put_part(rows: Floats, at: int, part: _Part) -> int:
    (rows[at], rows[at + MOST_STEPS]), (rows[at + 2 * MOST_STEPS], rows[at + 3 * MOST_STEPS]) = part
    return at + _PART


@inlined
def _part_at(rows: Floats, at: int) -> _Part:
    return _Part((rows[at], rows[at + MOST_STEPS]), (rows[at + 2 * MOST_STEPS], rows[at + 3 * MOST_STEPS]))


@inner
def write_curves(work: Workspace, first_row: int, count: int, free: int, plant: Plant) -> int:
    """The RELAXED curves of so many rows, whose terms have been put. Returns the next free offset, or -1 if one of
    them is infeasible."""
    rows = work.rows
    for t in range(count):
        rows[_LEFT + t], rows[_VALUE + t], rows[_RIGHT + t], state, parts = _curve_of(_terms_at(rows, t), plant)
        at = _put_part(rows, _put_part(rows, _put_part(rows, _PARTS + t, parts[0]), parts[1]), parts[2])
        _put_part(rows, _put_part(rows, _put_part(rows, at, parts[3]), parts[4]), parts[5])
        rows[_STATE + t] = float(state)
    for t in range(count):
        at = _PARTS + t
        parts = (
            _part_at(rows, at), _part_at(rows, at + _PART), _part_at(rows, at + 2 * _PART),
            _part_at(rows, at + 3 * _PART), _part_at(rows, at + 4 * _PART), _part_at(rows, at + 5 * _PART),
        )  # fmt: skip
        curve = _Curve(rows[_LEFT + t], rows[_VALUE + t], rows[_RIGHT + t], int(rows[_STATE + t]), parts)
        work.steps[first_row + t, RELAXED] = free
        free, work.steps[first_row + t, LOOSE] = _written(work.memory, free, curve)
        if free < 0:
            break
    return free
