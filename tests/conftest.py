import pytest
from hypothesis import HealthCheck, settings

from comp_env.compilation import compile_kernels

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _compiled_kernels():
    """Compile first, so that the notice does not land in some test's captured output."""
    compile_kernels(beyond_paper=True)
