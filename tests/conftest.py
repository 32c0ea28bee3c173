import os
import signal

from hypothesis import HealthCheck, settings

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The tests run side by side already.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each new process compiles the package anew.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")  # JAX mostly compiles.
os.environ["MPLBACKEND"] = "agg"
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background jobs ignore Ctrl-C.

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
