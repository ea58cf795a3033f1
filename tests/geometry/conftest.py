import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="module", autouse=True)
def one_blas_thread():
    # On matrices this small, BLAS threads only take the core of the other test worker.
    with threadpool_limits(1):
        yield
