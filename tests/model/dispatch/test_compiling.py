"""`parksweep compile` leaves a run nothing to compile."""

import importlib
import pkgutil

import pytest
from sites import best, varied_site

from parksweep.model.dispatch import kernel
from parksweep.model.dispatch.compiling import compile_kernel


def compiled():
    """How many variants there are of each function that Python calls."""
    modules = (
        importlib.import_module(f"{kernel.__name__}.{one.name}") for one in pkgutil.iter_modules(kernel.__path__)
    )
    functions = {name: own for module in modules for name, own in vars(module).items() if hasattr(own, "targetoptions")}
    return {name: len(own.signatures) for name, own in functions.items() if own.targetoptions.get("nogil")}


@pytest.mark.long
def test_runs_with_every_part_of_the_kernel_need_no_other_variant(tmp_path):
    compile_kernel()
    before = compiled()
    assert min(before.values()) >= 1 and len(before) >= 15
    study = varied_site(tmp_path, size={"pv_kw": 100, "battery_kwh": 600, "battery_kw": 90})
    changes = {"tariff.demand_charge": {"price_per_kva": 9, "per": "month"}, "site.power_factor": 0.9}
    changes |= {"generator": {"fuel_per_kwh": 0.6, "life_years": 9, "existing_kw": 20}, "battery.carry_over": True}
    changes |= {"outage": {"critical_load": 0.3, "hours": 3, "fuel_hours": 1}, "battery.max_starts_per_day": 1}
    for way in ({"controller": {}}, {"forecast": {"noise": 0.1}}):
        best(study, changes | way)
    assert compiled() == before
