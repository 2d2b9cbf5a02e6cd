"""Shorthands for the tests of the simulator."""
import numpy as np
import pytest

from harness import clickwise


@pytest.fixture
def simulate(tmp_path):
    """Times in microseconds, which is the time unit of most test models, and channels."""
    def run(config, clicks, *settings, seed=1, flags=()):
        path = tmp_path / "clicks.npy"
        sets = [word for setting in settings for word in ("--set", setting)]
        clickwise("simulate", config, "--clicks", clicks, "--seed", seed, "-o", path, *sets, *flags)
        table = np.load(path)
        return table["time_ps"] * 1e-6, table["channel"]
    return run


@pytest.fixture
def write(tmp_path):
    def run(text, name="model.ini"):
        (tmp_path / name).write_text(text)
        return tmp_path / name
    return run
