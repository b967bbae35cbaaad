import pytest

from fuzz.targets import TARGETS, Trial


@pytest.mark.parametrize("name", TARGETS)
def test_the_fuzzer_starts_from_files_that_are_read(tmp_path, name):
    trial = Trial(TARGETS[name], tmp_path / "scratch")
    assert any(trial.run(seed) is None for seed in trial.seeds)
