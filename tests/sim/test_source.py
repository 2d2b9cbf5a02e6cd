"""The sim: source: its address, schedules and actuator."""
import json
import subprocess

import numpy as np
import pytest
import zmq

from harness import PROGRAM, ROOT, clickwise, refusal

ATOM = ROOT / "config" / "atom.ini"
LASER = ROOT / "config" / "laser.ini"


def test_the_source_gives_the_clicks_of_simulate_paced_or_not(simulate, tmp_path):
    times, _ = simulate(ATOM, 5000, "delta=1", "detector.jitter=1 ns", seed=3)
    for speed in "max", "1":
        path = tmp_path / f"{speed}.npy"
        clickwise("convert", f"sim:{ATOM}?delta=1&detector.jitter=1ns&clicks=5000&seed=3", path,
                  "--speed", speed)
        assert np.array_equal(np.load(path)["time_ps"] * 1e-6, times)
    assert not np.array_equal(simulate(ATOM, 5000, "delta=1", "detector.jitter=1 ns")[0], times)


@pytest.fixture
def scheduled(simulate, tmp_path):
    """Click times and the table of true values, with times in microseconds."""
    def run(config, clicks, *settings):
        truth = tmp_path / "truth.csv"
        times, _ = simulate(config, clicks, *settings, flags=("--truth", truth))
        table = np.genfromtxt(truth, delimiter=",", names=True)
        table["time_ps"] *= 1e-6
        return times, table
    return run


def assert_counts(times, edges, expected):
    counts = np.histogram(times, edges)[0]
    assert np.all(np.abs(counts - expected) <= 4.5 * np.sqrt(expected))


def test_steps_come_on_time_and_may_switch_the_light_off(scheduled):
    times, truth = scheduled(LASER, 70000, "rate=1 MHz",
                             "schedule.rate=step(10 ms: 3 MHz, 20 ms: 0, 30 ms: 2e6)")
    assert list(truth["time_ps"]) == [0, 1e4, 2e4, 3e4]
    assert list(truth["rate"]) == [1e6, 3e6, 0, 2e6]
    assert_counts(times, np.arange(5) * 1e4, np.array([1e4, 3e4, 0, 2e4]))


def test_a_ramp_is_straight_and_then_holds(scheduled):
    times, _ = scheduled(LASER, 130000, "schedule.rate=ramp(0: 0.5 MHz, 40 ms: 2.5 MHz)")
    assert_counts(times, np.arange(7) * 1e4, 1e4 * np.array([0.75, 1.25, 1.75, 2.25, 2.5, 2.5]))


def test_a_walk_has_its_stated_size_and_stays_within_bounds(scheduled):
    _, truth = scheduled(ATOM, 20000, "schedule.delta=walk(0.1, 1 ms, -9, 9)")
    steps = np.diff(truth["delta"])
    spread = steps.std() * np.sqrt(1000 / np.diff(truth["time_ps"]).mean())
    assert spread == pytest.approx(0.1, rel=4 / np.sqrt(2 * len(steps)))
    _, truth = scheduled(ATOM, 5000, "schedule.delta=walk(3, 1 ms, 1, 2)")
    assert 1 <= truth["delta"].min() < 1.05 and 1.95 < truth["delta"].max() <= 2


def test_the_atom_follows_its_jumps(scheduled):
    times, truth = scheduled(ATOM, 100000, "schedule.delta=jumps(20 ms, 0, 2)")
    assert len(truth) > 10 and np.allclose(np.diff(truth["time_ps"]), 20000)
    assert_counts(times, truth["time_ps"], 20000 / (2.25 + truth["delta"][:-1]**2))


def test_frequent_changes_to_nearly_the_same_value_change_nothing(scheduled):
    """Restarting the atom at each change would lower its rate by a third."""
    times, _ = scheduled(ATOM, 5000, "schedule.delta=jumps(1, 1, 1.000001)")
    assert np.diff(times).mean() == pytest.approx(3.25, abs=4 * np.sqrt(11.0625 / 5000))


@pytest.mark.parametrize("query, words", [
    ("delta=1&schedule.delta=sine(1)", "write step("),
    ("delta=1&schedule.delta=step(2:1,1:2)", "times must be positive and rise"),
    ("delta=1&schedule.efficiency=ramp(1:2)", "from 0 to 1"),
    ("schedule.delta=walk(1,1)", "walk(SD, TIME, LOW, HIGH)"),
    ("delta=1&schedule.detla=step(1:1)", "'detla' is not a parameter"),
    ("delta=1&click=5", "unknown key 'click'"),
    ("delta=1&lockstep=5", "actuator"),
    ("delta=1&actuator=inproc://knob", "tcp://127.0.0.1:PORT"),
])
def test_a_wrong_address_is_refused(tmp_path, query, words):
    assert words in refusal("convert", f"sim:{ATOM}?{query}", tmp_path / "c.csv", status=2)


@pytest.mark.threaded
def test_the_actuator_leaves_a_file_at_its_path_alone(tmp_path):
    (tmp_path / "notes").write_text("keep me")
    uri = f"sim:{LASER}?rate=1e6&clicks=10&actuator=ipc://notes"
    assert "in use" in refusal("info", uri, cwd=tmp_path)
    assert (tmp_path / "notes").read_text() == "keep me"


def test_the_actuator_moves_the_source_in_lockstep(tmp_path):
    uri = (f"sim:{LASER}?rate=1e6&clicks=30000&lockstep=10000&actuator=ipc://knob"
           "&truth=truth.csv")
    command = [PROGRAM, "convert", uri, "clicks.npy", "--speed", "max"]
    with zmq.Context() as context, context.socket(zmq.REQ) as knob:
        knob.setsockopt(zmq.RCVTIMEO, 60000)
        knob.setsockopt(zmq.LINGER, 0)

        def ask(*frames):
            knob.send_multipart(frames)
            return json.loads(knob.recv())

        source = subprocess.Popen(command, cwd=tmp_path)
        try:
            knob.connect(f"ipc://{tmp_path}/knob")
            for bad in ([b"\xff"], [b"{}"], [b" " * 5000], [b"a", b"b"],
                        [b'{"parameter":"delta","by":1}'], [b'{"parameter":"rate","by":-2e6}']):
                reply = ask(*bad)
                assert reply["ok"] is False and reply["error"]
            first = ask(b'{"parameter":"rate","by":3e6}')
            second = ask(b'{"parameter":"rate","by":0}')
            assert source.wait(60) == 0
        finally:
            source.kill()
    times = np.load(tmp_path / "clicks.npy")["time_ps"]
    assert [first, second] == [{"ok": True, "time_ps": times[i]} for i in (9999, 19999)]
    assert times[9999] == pytest.approx(1e10, rel=0.04)  # four standard errors
    assert times[-1] - times[9999] == pytest.approx(5e9, rel=0.03)
    assert (tmp_path / "truth.csv").read_text().split() == [
        "time_ps,rate", "0,1000000", f"{times[9999]},4000000"]
