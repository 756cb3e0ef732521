"""The lowest import caps that a battery can hold, whatever that does to the bill. The best caps are often these.

The battery discharges only what the cap needs, and charges whenever the cap leaves room. If it runs short, the cap is
raised by the shortfall over what each further kW would have added since the battery was last full, and the days are run
again. That is Newton's method, and it never overshoots. The result only tells a search where to start.
"""

from ...arrays import Floats, Ints
from ...tariff.metering import UNMEASURED
from ..plant import Days, Plant
from .arrays import bare
from .jit import entry

MOST_ROUNDS = 12


@entry
def raise_caps(
    days: Days, first: int, plant: Plant, cap_of: Ints, carry_over: bool, caps: Floats, raised: Floats, set_on: Ints
) -> None:
    """Raise the `caps` until they can be held, and note the row of `cap_of` that each was `set_on`.

    `cap_of` has a row for each day from `first`, with one column or one for each step. `raised` starts as the `caps`.
    """
    days, cap_of = bare((days, cap_of))
    count, by_step = days.load_kw.shape[1], cap_of.shape[1] > 1
    low, high, ends = (
        plant.soc_min * plant.battery_kwh,
        plant.soc_max * plant.battery_kwh,
        plant.soc_start * plant.battery_kwh,
    )
    gain, drain = plant.charge_efficiency * plant.step_hours, plant.step_hours / plant.discharge_efficiency
    for _ in range(MOST_ROUNDS):
        stored, per_kw, last, is_held = ends, 0.0, UNMEASURED, True
        for row in range(len(cap_of)):
            if not carry_over:
                stored, per_kw = ends, 0.0
            for t in range(count):
                cap, room_kw = cap_of[row, t * by_step], plant.battery_kw
                if cap != UNMEASURED:
                    if cap != last:
                        stored, per_kw, last = max(stored, low), 0.0, cap
                    net_kw = days.load_kw[first + row, t] - days.pv_per_kw[first + row, t] * plant.pv_kw
                    room_kw = min(caps[cap] - net_kw, room_kw)
                rate = gain if room_kw >= 0 else drain
                stored, per_kw = stored + rate * room_kw, per_kw + rate * (room_kw < plant.battery_kw)
                if stored >= high:
                    stored, per_kw = high, 0.0
                short_kwh = (ends if t == count - 1 and not carry_over else low) - stored
                if short_kwh > 0 and per_kw > 0 and caps[last] + short_kwh / per_kw > raised[last] * (1 + 1e-11):
                    raised[last], set_on[last], is_held = caps[last] + short_kwh / per_kw, row, False
        if is_held:
            break
        for cap in range(len(caps)):
            caps[cap] = raised[cap]
