"""A whole study: its sections, and the rules that span them."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ..design import GENERATOR, Ranges, source_size
from .contract import Contract
from .controller import Controller
from .equipment import Battery, Forecast, Generator, Pv
from .fields import (
    Section,
    Text,
)
from .finance import Finance
from .grid import Grid, Outage
from .other_years import OtherYears
from .series import Site
from .sizing import AUTO, Range, Search, Size, Solver, auto_max
from .sources import Sources
from .sweep import Sweep
from .targets import Targets
from .tariff import Tariff

NO_TARIFF = {"periods": [{"name": "no grid", "price": 0}], "feed_in": 0}


class Settings(Section):
    """A whole study."""

    name: Text = ""
    """Heads the summary and the report."""
    currency: Text = ""
    """A label for money; nothing is converted."""
    language: Literal["en", "zh"] = "en"
    """Of the report and the workbook, unless `--language` says otherwise."""
    site: Site
    pv: Pv | None = None
    sources: Sources = ()
    """Up to six more arrays or turbines."""
    battery: Battery | None = None
    generator: Generator | None = None
    tariff: Tariff
    """An island may leave it out."""
    grid: Grid = Field(default_factory=lambda: Grid())
    outage: Outage | None = None
    targets: Targets = Field(default_factory=lambda: Targets())
    finance: Finance
    contract: Contract | None = None
    forecast: Forecast | None = None
    controller: Controller | None = None
    other_years: OtherYears = Field(default_factory=lambda: OtherYears())
    size: Size
    search: Search = Field(default_factory=lambda: Search())
    solver: Solver = Field(default_factory=lambda: Solver())
    sweep: Sweep | None = None

    def ranges(self) -> Ranges:
        further = {source_size(source.name): source.kw for source in self.sources}
        return self.size.ranges(further | ({GENERATOR: self.size.generator_kw} if self.generator else {}))

    @property
    def auto_sizes(self) -> list[str]:
        """Those whose range is still to be scaled to the load."""
        sizes = dict(self.size) | {source_size(source.name): source.kw for source in self.sources}
        return [name for name, size in sizes.items() if isinstance(size, Range) and size.max == AUTO]

    def for_load(self, mean_kw: float, peak_kw: float) -> "Settings":
        """With a number for each `max: auto`."""

        def scaled(name: str, size: Any) -> Any:
            if not (isinstance(size, Range) and size.max == AUTO):
                return size
            return size.model_copy(update={"max": max(auto_max(name, mean_kw, peak_kw), size.min)})

        size = self.size.model_copy(update={name: scaled(name, own) for name, own in self.size if own is not None})
        sources = tuple(source.model_copy(update={"kw": scaled("", source.kw)}) for source in self.sources)
        return self.model_copy(update={"size": size, "sources": sources})

    @model_validator(mode="before")
    @classmethod
    def _an_island_needs_no_tariff(cls, value: Any) -> Any:
        grid = value.get("grid") if isinstance(value, dict) and value.get("tariff") is None else None
        is_island = isinstance(grid, dict) and grid.get("import_limit_kw") == 0 == grid.get("export_limit_kw")
        return value | {"tariff": NO_TARIFF} if is_island else value

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if not self.grid.is_island and [one.name for one in self.tariff.periods or ()] == ["no grid"]:
            raise ValueError("tariff: is missing. Only an island, with both of the grid's limits at 0, needs none")
        charges = (charge for option in self.tariff.alternatives() for charge in option.all_demand_charges.values())
        if not self.site.has_reactive and any(charge.is_in_kva for charge in charges):
            raise ValueError(
                "tariff: a price_per_kva needs the site's reactive power. Give site.reactive, a series in kvar or "
                "kvarh; or site.power_factor, such as 0.9"
            )
        if self.outage and self.outage.fuel_hours is not None and not self.generator:
            raise ValueError("outage.fuel_hours: there is no generator. Add one, or leave this out")
        if self.contract and self.contract.years > self.finance.horizon_years:
            raise ValueError(
                f"contract.years ({self.contract.years}) is longer than finance.horizon_years "
                f"({self.finance.horizon_years}). Shorten the contract or lengthen the horizon"
            )
        return self

    @property
    def counts_co2(self) -> bool:
        """Whether it has a price or a target."""
        return self.targets.max_co2_tonnes is not None or bool(self.finance.co2_price_per_tonne)

    @model_validator(mode="after")
    def _co2_is_known(self) -> Self:
        key = "finance.co2_price_per_tonne" if self.finance.co2_price_per_tonne else "targets.max_co2_tonnes"
        if self.counts_co2 and self.grid.co2_kg_per_kwh is None and not self.grid.is_island:
            raise ValueError(f"{key}: needs grid.co2_kg_per_kwh, the CO₂ of an imported kWh. Give a number or a series")
        if self.counts_co2 and self.generator and "co2_kg_per_kwh" not in self.generator.model_fields_set:
            raise ValueError(
                f"{key}: needs generator.co2_kg_per_kwh. Diesel gives about 0.75; write 0 for a clean fuel"
            )
        return self

    @model_validator(mode="after")
    def _further_plant_is_described(self) -> Self:
        if self.size.generator_kw and not (self.generator and "cost_per_kw" in self.generator.model_fields_set):
            raise ValueError("generator.cost_per_kw: is missing. It can be left out only if size.generator_kw is 0")
        if self.generator and not (self.generator.existing_kw or "generator_kw" in self.size.model_fields_set):
            raise ValueError("size.generator_kw: is missing. Give a number or a range, or generator.existing_kw")
        for key, given in (
            ("forecast.profile", self.forecast and self.forecast.profile),
            ("controller.pv_forecast", self.controller and not isinstance(self.controller.pv_forecast, str | None)),
        ):
            if given and self.sources:
                raise ValueError(f"{key}: a series forecasts pv alone, and there are sources. Use forecast.noise")
        return self

    @model_validator(mode="after")
    def _sized_parts_are_described(self) -> Self:
        greatest = self.size.ranges().high
        if self.pv is None and greatest.pv_kw:
            raise ValueError("pv: is missing. It can be left out only if size.pv_kw is 0")
        if self.battery is None and (greatest.battery_kwh or greatest.battery_kw):
            raise ValueError("battery: is missing. It can be left out only if both of its sizes are 0")
        if self.site.export and not (self.pv and self.pv.existing_kw):
            raise ValueError("site.export: needs pv.existing_kw, the rating of the PV that fed it in")
        if self.site.net_meter and not (self.pv and self.pv.existing_kw):
            raise ValueError("site.net_meter: needs pv.existing_kw, the rating of the PV behind the meter")
        if self.site.net_meter and self.site.export:
            raise ValueError("site.net_meter: the load has the export in it already. Leave site.export out")
        if self.controller and self.controller.pv_forecast == "forecast" and not self.forecast:
            raise ValueError("controller.pv_forecast: there is no forecast section. Add one, or write history")
        return self
