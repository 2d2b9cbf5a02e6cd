"""What worked with a release still does: its program, flags, command lines and configurations."""
import json
from pathlib import Path

import pytest

import release as ask
from harness import BUILD, PROGRAM, ROOT
from live import sanitized

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json"))
POSITIONS = {"mean", "map", "low", "high", "peak", "grid_mean"}
# These follow from the method, which may improve, and keep only their type.
FREE = {"grid", "probability", "peaks", "share", "variance", "flags", "bands", "confusions",
        "overall", "accepted", "epsilon", "covariance", "sensitivity", "reasons", "p_value",
        "log_evidence", "g2_zero", "curves"}


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def then(release):
    return json.loads((release / "answers.json").read_text())


def assert_keeps(now, old, where, free=FREE):
    """Every field is still there. An estimate stays within half its standard deviation and that
    within a quarter, which no controller would notice; all else is the same."""
    if isinstance(old, list):
        assert len(now) == len(old), where
        for pair in zip(now, old):
            assert_keeps(*pair, where, free)
    elif isinstance(old, dict):
        if "covariance" in old:  # the top of a histogram of particles is a matter of chance
            free = free | {"map"}
        for key, value in old.items():
            if key in free:
                assert isinstance(now[key], type(value) if isinstance(value, (list, dict))
                                  else (int, float)), f"{where}: {key}"
                assert not isinstance(value, dict) or value.keys() <= now[key].keys(), where
            elif key in POSITIONS and "sd" in old:
                assert now[key] == pytest.approx(value, abs=old["sd"] / 2), f"{where}: {key}"
            elif key == "sd":
                assert now[key] == pytest.approx(value, rel=0.25), f"{where}: {key}"
            else:
                assert_keeps(now[key], value, f"{where}: {key}", free)
    else:
        assert now == (pytest.approx(old) if isinstance(old, float) else old), where


def test_every_flag_is_still_there(then):
    now = ask.flags(PROGRAM)
    for command, flags in then["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_its_command_lines_give_what_they_gave(release, then, tmp_path):
    for now, old in zip(ask.commands(release, PROGRAM, tmp_path), then["commands"], strict=True):
        assert_keeps(now, old, old["line"])


@pytest.mark.heavy
def test_its_configurations_build_and_give_the_same_light(release, then, tmp_path):
    for name, mean_wait_ps in then["mean_wait_ps"].items():
        # Two independent means of 3,000 waits, whose sd is up to twice their mean, differ by 5%.
        assert ask.mean_wait_ps(release / "config" / name, PROGRAM, tmp_path) == pytest.approx(
            mean_wait_ps, rel=0.2), name


@pytest.mark.skipif(sanitized(), reason="outside programs are not sanitized")
def test_its_program_runs_as_it_was_built_and_builds_with_the_headers_of_today(release, then,
                                                                               tmp_path):
    now = ask.c_program(release, release / "include", BUILD, tmp_path)
    for got, old in zip(now, then["program"], strict=True):
        assert_keeps(got, old, old["step"])
    assert ask.c_program(release, ROOT / "include", BUILD, tmp_path) == now
