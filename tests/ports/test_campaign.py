import pytest

from tests.ports import campaign


@pytest.mark.slow
def test_no_generated_port_is_misjudged(tmp_path):
    outcomes = campaign.run(range(16), tmp_path)
    assert {"right", "wrong"} <= {truth for truth, _ in outcomes.values()}
    assert campaign.misjudged(outcomes) == {}
