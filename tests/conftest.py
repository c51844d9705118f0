from hypothesis import HealthCheck, settings

# Seeded and quick. No deadline, since a first call may wait for Numba.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
