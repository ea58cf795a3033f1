"""The kernels are built once for each kind of CPU, and nothing that stops them is an error."""

import shutil
from dataclasses import replace
from functools import cache

import pytest

import harness
from harness.solver import compiled
from harness.solver.estimator import FastMDM
from harness.validation.session import validate_session
from tests.geometry.samples import labelled, true_gradient_norm
from tests.support import small_sessions


@pytest.fixture
def fit_afresh(monkeypatch, tmp_path, capfd, recwarn):
    """Fits as a new process would, checks the result, and returns what ran."""
    monkeypatch.setenv("HARNESS_CACHE", str(tmp_path / "my cache"))
    # Unoptimised code builds several times sooner.
    monkeypatch.setattr(compiled, "FLAGS", compiled.FLAGS + " -O0")

    def fit():
        for name in ("_libraries", "_cpu_features"):
            monkeypatch.setattr(compiled, name, cache(getattr(compiled, name).__wrapped__))
        covariances, labels, _ = labelled(0, 8, 5)
        model = FastMDM().fit(covariances, labels)
        assert true_gradient_norm(model.covmeans_[0], covariances[labels == 0]) <= 1e-8
        assert capfd.readouterr() == ("", "")
        assert not recwarn
        return model.kernels_

    return fit


def use_cpu(monkeypatch, folder, text):
    (folder / "cpuinfo").write_text(text)
    monkeypatch.setattr(compiled, "CPU_INFO", folder / "cpuinfo")


@pytest.mark.parametrize(
    "script", [None, "echo broken >&2; exit 1", "exit 0", 'echo junk > "${@: -1}"', "exec sleep 9"]
)
def test_a_missing_or_failing_compiler_leaves_numpy(fit_afresh, monkeypatch, tmp_path, script):
    if script:
        script = script.replace("sleep", shutil.which("sleep"))
        (tmp_path / "cc").write_text(f"#!{shutil.which('bash')}\n{script}\n")
        (tmp_path / "cc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(compiled, "MAX_BUILD_SECONDS", 0.2)
    assert fit_afresh() == "numpy"


@pytest.mark.parametrize("text", ["", "flags : sse2 avx", "Features : fp asimd"])
def test_other_processors_leave_numpy(fit_afresh, monkeypatch, tmp_path, text):
    use_cpu(monkeypatch, tmp_path, text)
    assert fit_afresh() == "numpy"


@pytest.mark.slow
@pytest.mark.usefixtures("compiled_kernels")
def test_a_build_is_reused_only_whole_and_on_its_own_cpu(fit_afresh, monkeypatch, tmp_path):
    use_cpu(monkeypatch, tmp_path, "flags : avx2 fma bmi2")
    assert fit_afresh() == "compiled"
    # Copies, as this process has the originals in memory.
    damaged = shutil.copytree(tmp_path / "my cache", tmp_path / "damaged")
    for library in damaged.rglob("*.so"):
        library.write_bytes(library.read_bytes()[:5000])

    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        assert fit_afresh() == "compiled"
        use_cpu(monkeypatch, tmp_path, "flags : avx2 fma")
        assert fit_afresh() == "numpy"
        use_cpu(monkeypatch, tmp_path, "flags : avx2 fma bmi2")
        monkeypatch.setenv("HARNESS_CACHE", str(damaged))
        assert fit_afresh() == "numpy"
    assert fit_afresh() == "compiled"


@pytest.mark.slow
@pytest.mark.usefixtures("compiled_kernels")
def test_an_unwritable_cache_only_costs_the_build(fit_afresh, monkeypatch, tmp_path):
    (tmp_path / "my cache").write_text("a file, not a folder")
    assert fit_afresh() == "compiled"
    with monkeypatch.context() as patch:
        patch.setattr("tempfile.tempdir", str(tmp_path / "my cache"))
        assert fit_afresh() == "numpy"


@pytest.mark.usefixtures("compiled_kernels")
def test_the_estimator_says_what_ran(monkeypatch):
    monkeypatch.setattr(compiled, "MAX_SIZE", 4)
    for size, expected in ((4, "compiled"), (5, "numpy")):
        assert FastMDM().fit(*labelled(0, 4, size)[:2]).kernels_ == expected


@pytest.mark.usefixtures("compiled_kernels")
def test_the_description_names_the_instructions(monkeypatch):
    widest = "AVX-512" if " avx512f " in compiled.CPU_INFO.read_text() else "AVX2"
    for choice, expected in (("", f"compiled ({widest},"), ("avx2", "compiled (AVX2,")):
        monkeypatch.setenv("HARNESS_KERNELS", choice)
        assert compiled.describe_kernels().startswith(expected)
    monkeypatch.setenv("HARNESS_KERNELS", "numpy")
    assert compiled.describe_kernels() == "numpy"


@pytest.mark.slow
def test_a_node_with_other_kernels_is_noted_and_not_refused(monkeypatch, tmp_path):
    def on_another_node(planned, engines, *rest):
        versions = engines[1].description.versions | {"kernels": "the head's"}
        head = replace(engines[1], description=replace(engines[1].description, versions=versions))
        return validate_session(planned, [engines[0], head], *rest)

    monkeypatch.setattr("harness.validation.run.validate_session", on_another_node)
    results = harness.validate(
        small_sessions(1), engines=["pyriemann", "numpy"], out=tmp_path, repeats=0, report=False
    )
    assert not results.run["failed"]
    assert "unlike the rest of the run" in str(results.run["warnings"])
    assert results.run["engines"][1]["versions"]["kernels"].startswith(compiled.kernels_in_use())
