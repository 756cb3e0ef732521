"""What each field of a URDB rate means for the bill. docs/tariffs.md lists them."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..inputs.calendar import Calendar
from ..inputs.source import Note, Source
from ..study.tariff import MOST_CHARGES, MOST_TIERS
from .charges import measured_steps, window_steps
from .periods import scheduled_quarters
from .rates import Charge, EnergyPeriod, Tier
from .urdb_file import Rate, read_rate

KW_PER_HP = 0.7457
NO_LIMIT = 1e12  # the database and SAM write "no limit" as 1e38 and the like
_ENERGY_UNITS = {"kwh": None, "kwh/kw": "kw", "kwh/kva": "kva", "kwh/hp": "hp"}
_NOT_MODELLED = {
    "demandreactivepowercharge": "a charge per kvar is not modelled, and no plant would change it",
    "demandratchetpercentage": "the database does not say what it looks back on. Use tariff.demand_charges for it",
    "fixedchargeeaaddl": "the site is taken to have one meter. Add others to tariff.fixed_per_month",
    "energyattrs": "it is free text",
    "demandattrs": "it is free text",
    "fixedattrs": "it is free text",
}
# Fields that change no bill: names, dates, sources, and who may have the rate.
_DESCRIPTIVE = re.compile(
    r"label|uri|name|utility|eiaid|sector|servicetype|country|approved|is_?default|(start|end|effective)date|"
    r"super[cs]edes|revisions|source.*|latest_?update|description|.*comments|.*labels|.*history|phasewiring|"
    r"voltage.*|peakkwh?(capacity|usage)(min|max)|(demand|energy|service)(min|max)|demandunits"
)


class UrdbTerms(NamedTuple):
    """A rate on the site's calendar."""

    periods: tuple[EnergyPeriod, ...]
    period_of: Ints  # [day, quarter hour]
    charges: tuple[Charge, ...]
    others: dict[str, Any]  # further fields of `Rates`
    sell_prices: tuple[float, ...]  # by period
    sell_rule: str  # in lower case; empty if the rate has none


class _Reader:
    def __init__(
        self, source: Source, rate: Rate, calendar: Calendar, keep: Callable[[Floats], str], has_reactive: bool
    ) -> None:
        self._has_reactive, self._in_kva = has_reactive, set[str]()  # the structures whose demand is in kVA
        self._source, self._left, self._calendar, self._keep = source, dict(rate), calendar, keep
        self._window = window_steps(
            f"{source.name}: demandwindow", round(self.number("demandwindow")) or None, calendar, self._warn_as_is
        )
        self._demand_unit = rate.get("demandunits", "kW")

    def _warn_as_is(self, text: str) -> None:
        self._source.notes.append(Note("warning", text))

    def _fault(self, key: str, what: str) -> InputError:
        return self._source.error(f"{key}: {what}. Correct the file, or write the tariff out in the study.")

    def _as_number(self, key: str, value: Any) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isnan(number) or (abs(number) > NO_LIMIT and not key.endswith("max")):
            raise self._fault(key, f"{str(value)[:40]!r} is not a usable number")
        return number

    def number(self, key: str) -> float:
        return self._as_number(key, self._left.pop(key, 0))

    def _table(self, key: str, shape: tuple[int, ...]) -> Floats:
        try:
            table = np.array(self._left.pop(key), float)
        except (KeyError, TypeError, ValueError):
            table = np.empty(0)
        if table.shape != shape or not np.isfinite(table).all():
            raise self._fault(key, f"it should be a list of 12 {'months of 24 hours' if shape[1:] else 'numbers'}")
        return table

    def _schedule(self, key: str, shape: tuple[int, ...], periods: Sequence[Any]) -> Ints:
        table = self._table(key, shape)
        wrong = table[~np.isin(table, [at for at, tiers in enumerate(periods) if tiers])]
        if len(wrong):
            raise self._fault(key, f"it names period {wrong[0]:g}, counting from 0, which the rate has no price for")
        return table.astype(np.int64)

    def _week(self, kind: str, periods: Sequence[Any]) -> Ints:
        days = [self._schedule(f"{kind}{part}schedule", (12, 24), periods) for part in ("weekday", "weekend")]
        return scheduled_quarters(np.array(days), self._calendar)

    def _structure(self, key: str) -> list[list[dict[str, Any]]]:
        periods = self._left.pop(key, [])
        if not isinstance(periods, list) or not all(
            isinstance(tiers, list) and all(isinstance(tier, dict) for tier in tiers) for tiers in periods
        ):
            raise self._fault(key, "it should be a list of periods, each a list of tiers")
        if len(periods) > 4 * MOST_CHARGES or any(len(tiers) > MOST_TIERS for tiers in periods):
            raise self._fault(key, f"it has over {4 * MOST_CHARGES} periods, or over {MOST_TIERS} tiers in one")
        periods = [
            [{k.lower(): v for k, v in tier.items() if v not in (None, "")} for tier in tiers] for tiers in periods
        ]
        for unknown in {name for tiers in periods for tier in tiers for name in tier} - {
            "max",
            "rate",
            "adj",
            "sell",
            "unit",
        }:
            self._source.note(
                "warning", f"{key}: the tiers' field {unknown} is not known, and is left out of the bill."
            )
        return periods

    def _tiers(
        self, key: str, tiers: list[dict[str, Any]], per_limit: float = 1.0, per_price: float = 1.0
    ) -> tuple[Tier, ...]:
        found: list[Tier] = []
        for tier in tiers:
            limit = self._as_number(f"{key} max", tier.get("max", math.inf))
            if not {"rate", "adj"} & tier.keys():
                self._source.note("warning", f"{key}: a tier has no rate, and is taken as free.")
            price = sum(self._as_number(f"{key} {part}", tier.get(part, 0)) for part in ("rate", "adj"))
            found.append(Tier(limit * per_limit if limit < NO_LIMIT else math.inf, price * per_price))
        if found and found[-1].up_to < math.inf:
            self._source.note("warning", f"{key}: the last tier's price is also used beyond its max.")
            found[-1] = found[-1]._replace(up_to=math.inf)
        if any(lower >= upper for lower, upper in pairwise([0.0, *(tier.up_to for tier in found)])):
            raise self._fault(
                key, "each tier's max must be higher than the one before, and only the last may have none"
            )
        return tuple(found)

    def _kw_in(self, key: str, unit: str) -> float:
        if unit == "kva" and self._has_reactive:
            self._in_kva.add(key.partition(",")[0])
        elif unit == "kva":
            self._source.note(
                "warning",
                f"{key}: kVA are taken as kW, at a power factor of 1. The real bill is higher. Give site.reactive or "
                "site.power_factor.",
            )
        if unit not in ("kw", "kva", "hp"):
            raise self._fault(key, f"the unit {unit!r} is not known")
        return KW_PER_HP if unit == "hp" else 1.0

    def _energy_period(self, number: int, tiers: list[dict[str, Any]]) -> EnergyPeriod:
        key = f"energyratestructure, period {number}"
        units = {str(tier.get("unit", tiers[0].get("unit", "kWh"))).lower() for tier in tiers[:-1]} or {"kwh"}
        if len(units) > 1:
            raise self._fault(
                key, f"tiers in {' and '.join(sorted(units))} lie within each other, which is not modelled"
            )
        unit, daily, _ = units.pop().partition(" daily")
        if unit not in _ENERGY_UNITS:
            raise self._fault(key, f"the unit {unit!r} is not known")
        per = _ENERGY_UNITS[unit]
        found = self._tiers(key, tiers, 1 / self._kw_in(key, per) if per else 1.0)
        return EnergyPeriod(f"period {number}", found or (Tier(math.inf, 0.0),), per is not None, bool(daily))

    def _demand_tiers(self, kind: str, key: str) -> tuple[list[tuple[Tier, ...]], dict[str, Any]]:
        """By period; and what their unit says of a `Charge`."""
        periods, unit = self._structure(key), self._left.pop(f"{kind}unit", self._demand_unit)
        units = {str(tier.get("unit", "kW")).lower() for tiers in periods for tier in tiers} | {str(unit).lower()}
        if len(units - {"kw"}) > 1:
            raise self._fault(key, f"it mixes the units {' and '.join(sorted(units))}")
        unit, daily, _ = next(iter(units - {"kw"}), "kw").partition(" daily")
        kw = self._kw_in(key, unit) if periods else 1.0
        found = [self._tiers(f"{key}, period {at}", tiers, kw, 1 / kw) for at, tiers in enumerate(periods)]
        if any(tier.price < 0 for tiers in found for tier in tiers):
            raise self._fault(key, "a negative price for demand is not modelled")
        return found, {"is_daily": bool(daily), "is_in_kva": key in self._in_kva}

    def _timed_charges(
        self, name: str, periods: list[tuple[Tier, ...]], terms: dict[str, Any], which: Ints
    ) -> list[Charge]:
        charges = []
        for at, tiers in enumerate(periods):
            if any(tier.price for tier in tiers) and (which == at).any():
                steps = measured_steps(self._source.name, which == at, self._calendar, self._window, self._warn_as_is)
                measured = "" if steps.all() else self._keep(steps)
                charges.append(Charge(f"{name} {at}", tiers, "month", measured, self._window, **terms))
        return charges

    def _ratchet(self) -> dict[str, Any]:
        fraction, back = self.number("lookbackpercent"), round(self.number("lookbackrange"))
        marked = np.flatnonzero(self._table("lookbackmonths", (12,))) + 1 if "lookbackmonths" in self._left else []
        if not 0 <= fraction <= 1 or not 0 <= back <= 120:
            raise self._fault("lookbackpercent", "it should be a fraction such as 0.8, over at most 120 months")
        if fraction and not (back or len(marked)):
            self._source.note("warning", "lookbackpercent comes without a range or months, so 11 months are assumed.")
        months = {"ratchet_months": tuple(map(int, marked))} if len(marked) else {}
        return {"ratchet_fraction": fraction, "months_back": back or 11} | months if fraction else {}

    def _charges(self, energy: tuple[EnergyPeriod, ...]) -> list[Charge]:
        ratchet, charges = self._ratchet(), []
        flat, terms = self._demand_tiers("flatdemand", "flatdemandstructure")
        if any(tier.price for tiers in flat for tier in tiers):
            seasons = tuple(flat[at] for at in self._schedule("flatdemandmonths", (12,), flat))
            varied = seasons if len(set(seasons)) > 1 else ()
            charges.append(Charge("flat", seasons[0], "month", "", self._window, seasons=varied, **terms, **ratchet))
        timed, terms = self._demand_tiers("demandrate", "demandratestructure")
        if any(tier.price for tiers in timed for tier in tiers):
            own = self._timed_charges("period", timed, terms, self._week("demand", timed))
            if ratchet:
                where = "the flat demand charge alone" if charges else "each demand period's own peaks"
                self._source.note(
                    "warning", f"lookbackpercent is applied to {where}. Check that against the rate sheet."
                )
            charges += own if charges else [charge._replace(**ratchet) for charge in own]
        coincident, terms = self._demand_tiers("coincidentrate", "coincidentratestructure")
        if any(tier.price for tiers in coincident for tier in tiers):
            hours = self._schedule("coincidentrateschedule", (12, 24), coincident)
            which = scheduled_quarters(np.array([hours, hours]), self._calendar)
            charges += self._timed_charges("coincident", coincident, terms, which)
            self._source.note(
                "warning",
                "coincidentratestructure: the grid's own peak is not known, so the site's highest demand in the "
                "scheduled hours is billed. The real charge may be lower.",
            )
        if any(period.per_kw for period in energy):
            sizing = Charge("tiers", (Tier(math.inf, 0.0),), "month", "", self._window, sizes_tiers=True, **ratchet)
            charges.append(sizing._replace(is_in_kva="energyratestructure" in self._in_kva))
        return charges

    def _periodic(self, key: str, units_key: str) -> dict[str, float]:
        amount, unit = self.number(key), str(self._left.pop(units_key, "")).lower().removeprefix("$/")
        if amount and not unit:
            self._source.note("warning", f"{key} comes without {units_key}, so it is taken to be for a month.")
        if amount and unit not in ("", "day", "month", "year"):
            raise self._fault(units_key, f"{unit!r} is not $/day, $/month or $/year")
        return dict.fromkeys(("day", "month", "year"), 0.0) | {unit or "month": amount}

    def _others(self) -> dict[str, Any]:
        """Where a rate has both a newer and an older name for a charge, they are the same charge."""
        fixed, least = (
            self._periodic("fixedchargefirstmeter", "fixedchargeunits"),
            self._periodic("mincharge", "minchargeunits"),
        )
        old_fixed, old_month, old_year = map(self.number, ("fixedmonthlycharge", "minmonthlycharge", "annualmincharge"))
        adder = self._table("fueladjustmentsmonthly", (12,)) if "fueladjustmentsmonthly" in self._left else np.zeros(12)
        if adder.any():
            self._source.note("warning", "fueladjustmentsmonthly is added to each month's energy prices.")
        return {
            "fixed_per_month": fixed["month"] + fixed["year"] / 12 if any(fixed.values()) else old_fixed,
            "fixed_per_day": fixed["day"],
            "minimum_per_month": least["month"] or (0.0 if least["day"] else old_month),
            "minimum_per_day": least["day"],
            "minimum_per_year": least["year"] or old_year,
            "monthly_adder": tuple(adder.tolist()),
            "keeps_credit": True,
        }

    def _say_what_is_left(self) -> None:
        for key, value in self._left.items():
            is_unused_part = key.endswith(("schedule", "months"))  # of a charge that has no price
            if not (_DESCRIPTIVE.fullmatch(key) or is_unused_part or re.fullmatch(r"[\[\]0., ]*|False", str(value))):
                why = _NOT_MODELLED.get(key, "this field is not known")
                self._source.note("warning", f"{key} ({str(value)[:100]}) is left out of the bill: {why}.")
        for key in ("description", "basicinformationcomments", "energycomments", "demandcomments"):
            if re.search(
                r"\$|\d ?%|minimum|ratchet", text := " ".join(str(self._left.get(key, "")).split()), re.IGNORECASE
            ):
                self._source.note("warning", f"{key} may name a charge that is not in the bill: {text[:200]}")

    def terms(self) -> UrdbTerms:
        energy = self._structure("energyratestructure")
        if not any(energy):
            raise self._fault("energyratestructure", "it is missing, so the rate has no price for energy")
        periods = tuple(self._energy_period(at, tiers) for at, tiers in enumerate(energy))
        sell = [[self._as_number("sell", tier.get("sell", 0)) for tier in tiers] or [0.0] for tiers in energy]
        if any(len(set(prices)) > 1 for prices in sell):
            self._source.note("warning", "sell differs between tiers, and only the first tier's is used.")
        nets = str(self._left.pop("usenetmetering", "")).lower() in ("true", "1")
        rule = str(self._left.pop("dgrules", "net metering" * nets)).lower()
        which, charges, others = self._week("energy", energy), tuple(self._charges(periods)), self._others()
        self._say_what_is_left()
        title = ", ".join(str(self._left[key]) for key in ("utility", "name", "label") if key in self._left)
        self._source.note(
            "read", f"{title or 'a rate'}; energy periods: {len(periods)}; demand charges: {len(charges)}"
        )
        return UrdbTerms(periods, which, charges, others, tuple(prices[0] for prices in sell), rule)


def read_urdb(
    source: Source, label: str | None, calendar: Calendar, keep: Callable[[Floats], str], *, has_reactive: bool
) -> UrdbTerms:
    """`keep` stores an array, and returns its name."""
    return _Reader(source, read_rate(source, label), calendar, keep, has_reactive).terms()
