"""Libraries that many tests share, built once."""
import subprocess

import pytest

from harness import PROGRAM, REFERENCE, ROOT


def built(tmp_path_factory, name):
    """By the optimised program where there is one, since a sanitized one would take minutes."""
    optimised = ROOT / "build" / "clickwise"
    path = tmp_path_factory.mktemp("libraries") / f"{name}.cwlib"
    subprocess.run([optimised if optimised.exists() else PROGRAM, "build",
                    REFERENCE / f"{name}.ini", "-o", path], check=True, capture_output=True)
    return path


@pytest.fixture(scope="session")
def atom_library(tmp_path_factory):
    return built(tmp_path_factory, "atom")


@pytest.fixture(scope="session")
def laser_library(tmp_path_factory):
    return built(tmp_path_factory, "laser")
