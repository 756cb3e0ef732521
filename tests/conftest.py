import os

from hypothesis import HealthCheck, settings

from parksweep.cluster.runtime import LOOPBACK_ONLY, NO_REPORTING

os.environ.update(NO_REPORTING | LOOPBACK_ONLY)  # Ray reads some of these when it is first imported

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
