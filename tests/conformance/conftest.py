from pathlib import Path

import pytest


@pytest.fixture
def write(tmp_path):
    """Write a text to a file of the test's folder, and return its path."""

    def write(text, name="mine.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


@pytest.fixture(scope="session")
def torch_python():
    python = Path(__file__).parents[2] / ".venv-torch" / "bin" / "python"
    if not python.exists():
        pytest.skip("needs an environment with PyTorch, which `make .venv-torch` makes")
    return python
