"""The lowest import caps that a battery can hold, whatever that does to the bill. The best caps are often these.

The battery discharges only what the cap needs, and charges whenever the cap leaves room. If it runs short, the cap is
raised by the shortfall over what each further kW would have added since the battery was last full, and the days are run
again. That is Newton's method, and it never overshoots. Each billing period but the first starts with a full battery,
so the result may be too low. It only tells the decomposition where to look.
"""

from ...arrays import Floats, Ints
from ...tariff.metering import UNMEASURED
from ..plant import Plant
from .arrays import bare
from .caps import power_factor, real_kw
from .cuts import DISCHARGES
from .jit import entry

MOST_ROUNDS = 12


@entry
def raise_caps(
    net_kw: Floats,
    kvar: Floats,
    floor_kwh: Floats,
    plant: Plant,
    cap_of: Ints,
    pattern: Ints,
    carry_over: bool,
    caps: Floats,
    raised: Floats,
) -> None:
    """Raise the `caps` until they can be held. `raised` starts as `caps`. The other arrays are by day and step."""
    net_kw, kvar, floor_kwh, cap_of = bare((net_kw, kvar, floor_kwh, cap_of))
    pattern, caps, raised = bare((pattern, caps, raised))
    (length, count), capacity = net_kw.shape, plant.battery_kwh
    low, high, ends = plant.soc_min * capacity, plant.soc_max * capacity, plant.soc_start * capacity
    gain, drain = plant.charge_efficiency * plant.step_hours, plant.step_hours / plant.discharge_efficiency
    for _ in range(MOST_ROUNDS):
        stored, per_kw, last, is_held = ends, 0.0, UNMEASURED, True
        for day in range(length):
            if not carry_over:
                stored, per_kw = ends, 0.0
            for t in range(count):
                cap, most_kw = int(cap_of[day, t]), 0.0 if pattern[day, t] & DISCHARGES else plant.battery_kw
                room_kw, factor = most_kw, 1.0
                if cap != UNMEASURED:
                    if cap != last:
                        stored, per_kw, last = high if carry_over and last != UNMEASURED else stored, 0.0, cap
                    room_kw = min(real_kw(caps[cap], kvar[day, t]) - net_kw[day, t], most_kw)
                    factor = power_factor(caps[cap], kvar[day, t])
                rate = gain if room_kw >= 0 else drain
                stored, per_kw = stored + rate * room_kw, per_kw + rate * (room_kw < most_kw) / factor
                if stored >= high:
                    stored, per_kw = high, 0.0
                short_kwh = (ends if t == count - 1 and not carry_over else max(low, floor_kwh[day, t])) - stored
                if short_kwh > 0 and per_kw > 0 and caps[last] + short_kwh / per_kw > raised[last] * (1 + 1e-11):
                    raised[last], is_held = caps[last] + short_kwh / per_kw, False
        if is_held:
            break
        for cap in range(len(caps)):
            caps[cap] = raised[cap]
