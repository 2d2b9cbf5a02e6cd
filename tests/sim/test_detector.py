"""Each effect of the detector, on steady light of one click a microsecond."""
import numpy as np
import pytest
from scipy import stats

from harness import ROOT

CLICKS = 10**5
CHANCE = 1e-4
COUNTING = 4 / np.sqrt(CLICKS)  # four standard errors of a Poisson count


@pytest.fixture
def light(simulate):
    return lambda *settings: simulate(ROOT / "config" / "laser.ini", CLICKS, "rate=1 MHz",
                                      *(f"detector.{setting}" for setting in settings))


def test_losses_and_dark_counts_change_the_rate(light):
    times, _ = light("efficiency=0.25", "dark_rate=100 kHz")
    assert stats.kstest(np.diff(times), "expon", args=(0, 1 / 0.35)).pvalue > CHANCE


def test_dark_counts_go_on_with_the_light_off(simulate):
    times, _ = simulate(ROOT / "config" / "laser.ini", CLICKS, "rate=0", "dark_rate=1 MHz")
    assert stats.kstest(np.diff(times), "expon").pvalue > CHANCE


@pytest.mark.parametrize("more", [[], ["jitter=50 ns"]])
def test_dead_time_shifts_the_waits(light, more):
    waits = np.diff(light("dead_time=700 ns", *more)[0])
    assert waits.min() > 0.69999
    assert stats.kstest(waits, "expon", args=(0.7, 1)).pvalue > CHANCE


def test_afterpulses_follow_the_dead_time_and_breed(simulate):
    times, _ = simulate(ROOT / "config" / "laser.ini", CLICKS, "rate=1 kHz", "afterpulse=0.2",
                        "dead_time=50 ns", "afterpulse_delay=30 ns")
    waits = np.diff(times)
    echoes = waits[waits < 0.5]
    assert len(echoes) / CLICKS == pytest.approx(0.2, abs=COUNTING / 2)
    assert stats.kstest(echoes, "expon", args=(0.05, 0.03)).pvalue > CHANCE


def test_the_splitter_feeds_two_detectors_that_are_dead_and_dark_apart(light):
    times, channels = light("splitter=0.25", "dead_time=500 ns", "dark_rate=100 kHz")
    for channel, rate in enumerate([0.85, 0.35]):
        waits = np.diff(times[channels == channel])
        assert stats.kstest(waits, "expon", args=(0.5, 1 / rate)).pvalue > CHANCE
    assert np.diff(times).min() < 0.01


def test_times_are_whole_ticks(light):
    picoseconds = np.rint(light("tick=81 ps")[0] * 1e6).astype(np.int64)
    assert np.gcd.reduce(picoseconds) == 81


def test_jitter_is_normal(simulate, write):
    """Pairs of photons come at once, so the lag between the two clicks is jitter alone."""
    times, channels = simulate(write("""
[model]
kind = lindblad
time_unit = 1 us
[modes]
cascade = g, x
[jumps]
first = 1e-3 * |x><g| -> 0
second = 100 * |g><x| -> 1
[detector]
jitter = 100 ns
"""), 40001)
    first, second = times[channels == 0], times[channels == 1]
    second = second[second > first[0] - 1]
    lags = second[:19000] - first[:19000]
    assert np.all(np.diff(times) >= 0)
    assert stats.kstest(lags, "norm", args=(0, 0.1 * np.sqrt(2))).pvalue > CHANCE
