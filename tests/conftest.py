import numpy as np
import pytest
from gnuradio.stbc import _kernels
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(params=_kernels.instruction_sets())
def instruction_set(request):
    """Runs a test on every instruction set that this machine has."""
    before = _kernels.instruction_set()
    _kernels.use_instruction_set(request.param)
    assert _kernels.instruction_set() == request.param
    yield
    _kernels.use_instruction_set(before)
