"""Libraries that many tests share, built once."""
import pytest

from harness import REFERENCE, clickwise


@pytest.fixture(scope="session")
def atom_library(tmp_path_factory):
    path = tmp_path_factory.mktemp("libraries") / "atom.cwlib"
    clickwise("build", REFERENCE / "atom.ini", "-o", path)
    return path


@pytest.fixture(scope="session")
def laser_library(tmp_path_factory):
    path = tmp_path_factory.mktemp("libraries") / "laser.cwlib"
    clickwise("build", REFERENCE / "laser.ini", "-o", path)
    return path
