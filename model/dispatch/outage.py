"""What a study asks of a plant in an outage, and how a plant can fall short of it. outages.py works that out."""

from typing import NamedTuple

LONGEST_HOURS = 72  # of the outages whose coverage is reported
POWER, CAPACITY, FUEL, MIDNIGHT_CHARGE = range(4)  # what a plant can lack


class Outage(NamedTuple):
    """The study's `outage` section."""

    critical_share: float  # of the load, or of the critical load's own series
    hours: float  # that must be survived
    pv_fraction: float
    fuel_hours: float
    free_soc_start: float  # what `soc_start` would be with no such requirement


class Shortfall(NamedTuple):
    """Why a plant can't survive its worst outage."""

    start: float  # the step
    lack: float  # POWER or another of those
    needed: float  # of that
    share: float  # from 0 to 1: how far the plant is from enough
