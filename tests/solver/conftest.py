import pytest
from threadpoolctl import threadpool_limits

from harness.solver.compiled import kernels_in_use


@pytest.fixture(scope="module", autouse=True)
def one_blas_thread():
    # On matrices this small, BLAS threads only take the core of the other test worker.
    with threadpool_limits(1):
        yield


@pytest.fixture
def compiled_kernels():
    if kernels_in_use() != "compiled":
        pytest.skip("The kernels need Linux, AVX2 and a C compiler.")


@pytest.fixture(params=["widest", "avx2", "numpy"])
def either_kernels(request, monkeypatch):
    if request.param != "numpy":
        request.getfixturevalue("compiled_kernels")
    monkeypatch.setenv("HARNESS_KERNELS", request.param)
