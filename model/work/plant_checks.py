"""Checks of a study's sources and generator against its series."""

from collections.abc import Callable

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


def check_generator(
    settings: Settings, options: tuple[Rates, ...], load_kw: Floats, array: Callable[[str], Floats], label: str
) -> list[Note]:
    """Dispatch keeps a generator from feeding the grid only by its price, so that must never pay."""
    generator, finance, limit_kw = settings.generator, settings.finance, settings.grid.import_limit_kw
    assert generator
    last = finance.horizon_years - 1
    may_run = load_kw >= 0
    if generator.standby:
        may_run &= limit_kw is not None and load_kw * max((1 + finance.load_growth) ** last, 1) > limit_kw
    if not may_run.any():
        text = (
            "generator: on standby it runs only where the load is above grid.import_limit_kw, which is never. To have "
            "it shave peaks or prices, set generator.standby: false."
        )
        return [Note("warning", text)]
    for rates in options if settings.grid.export_limit_kw != 0 else ():
        price, feed_in = rates.step_prices(array)
        highest = float((price if rates.netting else feed_in)[may_run].max())
        for year in (0, last):
            paid = highest * (1 + (finance.price_growth if rates.netting else finance.feed_in_growth)) ** year
            fuel = generator.fuel_per_kwh * (1 + finance.fuel_growth) ** year
            if paid > fuel + generator.om_per_kwh * (1 + finance.price_growth) ** year:
                raise InputError(
                    f"{label}: generator.fuel_per_kwh: in year {year + 1} an exported kWh earns up to {paid:.3g}, and "
                    f"fuel costs {fuel:.3g}. That is not modelled, since a generator may not feed the grid. Check both "
                    "prices and finance.fuel_growth, or set grid.export_limit_kw: 0."
                )
    return []
