"""The section on an investor who builds the plant, and a site that pays for what it gets."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .fields import Amount, ByYear, Fraction, Growth, Section, Whole


class Contract(Section):
    """An investor bears all the plant's costs for some years. `finance`, grants and credits are then the investor's,
    and so are `benefit`, `npv`, `irr`, `payback_years` and `cash_item`."""

    years: Annotated[Whole, Field(ge=1, le=100)]
    """After them the site has the plant, with its upkeep, its replacements and the whole saving."""
    saving_share: ByYear | None = None
    """Of the bill's saving, paid to the investor; or a list by year, whose last share holds on. With
    `pv_price_per_kwh`, of the battery's saving alone."""
    pv_price_per_kwh: Amount | None = None
    """Paid for each kWh of new sources that is not curtailed. The site keeps the feed-in."""
    pv_price_growth: Growth = 0
    """Of that price."""
    rent_per_year: Amount = 0
    """Paid to the site for its roofs, if anything is built."""
    buyout_fraction: Fraction = 0
    """Of the first capital, paid by the site at the end."""
    site_discount_rate: Fraction | None = None
    """By default the investor's."""
    site_tax_rate: Annotated[Fraction, Field(lt=1)] = 0
    """A loss is refunded in its year."""
    size_for: Literal["investor", "both"] = "investor"
    """Maximise the investor's benefit, or the sum of the two."""

    @model_validator(mode="after")
    def _pays_the_investor(self) -> Self:
        if self.saving_share is None and self.pv_price_per_kwh is None:
            raise ValueError("pays the investor nothing. Give saving_share, pv_price_per_kwh or both")
        if self.pv_price_growth and self.pv_price_per_kwh is None:
            raise ValueError("pv_price_growth: there is no pv_price_per_kwh to grow. Give one, or leave this out")
        return self
