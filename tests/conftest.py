import itertools

import esper
import pytest
from hypothesis import HealthCheck, settings

from esper3d.systems import install, warm_up
from tests.compiles import kernel_compiles

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

_world_numbers = itertools.count()


@pytest.fixture(autouse=True, scope="session")
def _warmed_up():
    warm_up(progress=False)


@pytest.fixture(autouse=True)
def compiled_kernels(_warmed_up):
    """No test may compile a kernel: one that does was called with types that its annotations do not declare."""
    with kernel_compiles() as compiled:
        yield compiled
    assert not compiled


@pytest.fixture(autouse=True)
def fresh_world():
    esper.switch_world(f"test {next(_world_numbers)}")
    yield
    esper.switch_world("default")
    for name in esper.list_worlds():
        if name != "default":
            esper.delete_world(name)


@pytest.fixture
def scene(fresh_world):
    return install()
