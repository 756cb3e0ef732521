"""A whole study: its sections, and the rules that span them."""

from typing import Self

from pydantic import Field, model_validator

from .controller import Controller
from .equipment import Battery, Forecast, Grid, Pv
from .fields import (
    Section,
    Text,
)
from .finance import Finance
from .series import Site
from .sizing import Search, Size, Solver
from .sweep import Sweep
from .tariff import Tariff


class Settings(Section):
    """A whole study."""

    name: Text = ""
    """Heads the summary and the report."""
    currency: Text = ""
    """A label for money; nothing is converted."""
    site: Site
    pv: Pv | None = None
    battery: Battery | None = None
    tariff: Tariff
    grid: Grid = Field(default_factory=lambda: Grid())
    finance: Finance
    forecast: Forecast | None = None
    controller: Controller | None = None
    size: Size
    search: Search = Field(default_factory=lambda: Search())
    solver: Solver = Field(default_factory=lambda: Solver())
    sweep: Sweep | None = None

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
