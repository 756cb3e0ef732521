import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from parksweep.cluster.runtime import LOOPBACK_ONLY, NO_REPORTING

COMPILE = """
import pathlib, tempfile, sites
with tempfile.TemporaryDirectory() as folder:
    charged = {"tariff.demand_charge": {"price_per_kw": 9, "per": "month"}, "battery.carry_over": True}
    sites.solve(sites.write_site(pathlib.Path(folder)), charged | {"forecast.noise": 0.1})
"""

os.environ.update(NO_REPORTING | LOOPBACK_ONLY)  # Ray reads some of these when it is first imported

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compile the kernel once, before each of several processes would."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        subprocess.run([sys.executable, "-c", COMPILE], cwd=config.rootpath / "tests" / "support", check=True)


@pytest.fixture(scope="session", autouse=True)
def work_clock():
    from work_clock import WorkClock

    with pytest.MonkeyPatch.context() as patch:
        yield WorkClock(patch.setattr)
