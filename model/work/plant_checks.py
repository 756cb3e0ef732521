"""Checks of a study's sources, generator and lost load against its series."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..inputs.source import Note
from ..study.settings import Settings
from ..tariff.rates import Rates

USUAL_YIELDS = {"pv": (500, 2600), "wind": (1000, 5300)}  # kWh a year per kW


def unlikely_yields(settings: Settings, yields: tuple[float, ...]) -> list[Note]:
    notes = []
    for source, kwh in zip(settings.sources, yields, strict=True):
        least, most = USUAL_YIELDS[source.kind]
        if not least <= kwh <= most:
            cure = "Check its unit and rated_kw." if source.profile else "Check its weather, or give measured output."
            text = (
                f"sources.{source.name}: it yields {kwh:,.0f} kWh a year per kW, where {least:,} to {most:,} is usual."
            )
            notes.append(Note("warning", f"{text} {cure}"))
    return notes


def _highest_kw(settings: Settings, load_kw: Floats) -> Floats:
    """The load of the year in which it is highest."""
    return load_kw * max((1 + settings.finance.load_growth) ** (settings.finance.horizon_years - 1), 1)


def is_limit_met(settings: Settings, load_kw: Floats, import_kw: Floats | float) -> bool:
    """Whether the generator that the site has already covers all its load above the import limit."""
    existing_kw = settings.generator.existing_kw if settings.generator else 0.0
    return bool(existing_kw and (_highest_kw(settings, load_kw) <= import_kw + existing_kw).all())


def _most_paid(
    settings: Settings, options: tuple[Rates, ...], steps: Floats, array: Callable[[str], Floats], year: int
) -> float:
    """For an exported kWh in any of these steps. The year counts from 0."""
    finance, most = settings.finance, -np.inf
    for rates in options:
        price, feed_in = rates.step_prices(array)
        paid, growth = (price, finance.price_growth) if rates.netting else (feed_in, finance.feed_in_growth)
        most = max(most, float(paid.max(where=steps, initial=-np.inf)) * (1 + growth) ** year)
    return most


def check_backup(
    settings: Settings,
    options: tuple[Rates, ...],
    load_kw: Floats,
    import_kw: Floats | float,
    export_kw: Floats | float,
    array: Callable[[str], Floats],
    label: str,
) -> list[Note]:
    """Only its price keeps a generator, or load that is shed, from feeding the grid. So that must never pay."""
    generator, finance, lost_per_kwh = settings.generator, settings.finance, settings.grid.lost_load_per_kwh
    is_short, notes = _highest_kw(settings, load_kw) > import_kw, []
    for year in (0, finance.horizon_years - 1):
        level = (1 + finance.price_growth) ** year
        if generator:
            paid = _most_paid(settings, options, (is_short | (not generator.standby)) & (export_kw > 0), array, year)
            fuel = generator.fuel_per_kwh * (1 + finance.fuel_growth) ** year
            if paid > fuel + generator.om_per_kwh * level:
                raise InputError(
                    f"{label}: generator.fuel_per_kwh: in year {year + 1} an exported kWh earns up to {paid:.3g}, and "
                    f"fuel costs {fuel:.3g}. That is not modelled, since a generator may not feed the grid. Check both "
                    "prices and finance.fuel_growth, or set grid.export_limit_kw: 0."
                )
        if (
            lost_per_kwh
            and (paid := _most_paid(settings, options, is_short & (export_kw > 0), array, year)) > lost_per_kwh * level
        ):
            raise InputError(
                f"{label}: grid.lost_load_per_kwh: in year {year + 1} an exported kWh earns up to {paid:.3g}, so it "
                "would pay to shed load and export. Raise the price of lost load, or limit export at those times too."
            )
    if generator and generator.standby and not (is_short.any() or settings.outage):
        text = (
            "generator: on standby it runs only where the load is above grid.import_limit_kw, which is never. To have "
            "it shave peaks or prices, set generator.standby: false."
        )
        notes.append(Note("warning", text))
    if lost_per_kwh and not is_short.any():
        notes.append(
            Note("warning", "grid.lost_load_per_kwh: the load is never above the import limit, so none is lost.")
        )
    return notes
