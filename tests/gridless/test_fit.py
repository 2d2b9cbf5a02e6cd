"""`fit` on steady light from the independent simulator, right and wrong."""
import numpy as np
import pytest

import emitters
from benches import (ION, ION_PRIORS, MHZ_2PI, NV, NV_PRIORS, UNITS, assert_holds, errors, fit,
                     light, record)
from harness import REFERENCE, clickwise, refusal

EMITTERS = {"ion": (emitters.ion, ION, ION_PRIORS), "nv": (emitters.nv, NV, NV_PRIORS)}


@pytest.fixture
def rng():
    return np.random.default_rng(14)


@pytest.mark.heavy
@pytest.mark.parametrize("name", EMITTERS)
def test_it_gives_the_exact_posterior(name, rng, tmp_path):
    """The oracle's chain has about 250 effective samples: 0.06 sd in a mean and 4.5% in an sd."""
    system, values, priors = EMITTERS[name]
    path = record(tmp_path / "a.npy", light(system, values, 3_000_000, rng), rng,
                  dark_rate=values["dark_rate"])
    exact = emitters.posterior(system, np.load(path)["time_ps"], values, priors, rng, steps=12_000)
    found = fit(name, path)
    assert (found["status"], found["reasons"], found["flags"]) == ("ok", [], [])
    assert found["parameters"].keys() == exact.keys()
    for unknown, p in found["parameters"].items():
        samples = exact[unknown] / UNITS[p["unit"]]
        assert p["mean"] == pytest.approx(samples.mean(), abs=0.3 * samples.std())
        assert p["sd"] == pytest.approx(samples.std(), rel=0.15)
        assert np.dot(p["grid"], p["probability"]) == pytest.approx(p["mean"], abs=0.1 * p["sd"])


def test_a_laser_is_no_ion(rng, tmp_path):
    rate = ION["efficiency"] * emitters.photon_rate(emitters.ion(ION))
    found = fit("ion", record(tmp_path / "a.npy", rng.exponential(1 / rate, 300_000).cumsum(), rng))
    assert found["status"] == "misfit" and found["p_value"] < 1e-4
    assert "poisson_light" in found["reasons"]


@pytest.mark.heavy
def test_two_centres_are_not_one(rng, tmp_path):
    first, second = (light(emitters.nv, NV, 150_000, rng) for _ in range(2))
    both = np.sort(np.concatenate([first, second]))
    path = record(tmp_path / "a.npy", both[both < min(first[-1], second[-1])], rng, dark_rate=1e-5)
    found = fit("nv", path, "dark_rate=10 kHz")
    assert found["status"] == "misfit" and "shallow_dip" in found["reasons"]


def test_what_cannot_move_the_answer_is_ok_with_a_reason(rng, tmp_path):
    photons = emitters.wandering(light(emitters.ion, ION, 3_000_000, rng), 0.15, rng)
    found = fit("ion", record(tmp_path / "a.npy", photons, rng, dark_rate=1e-7, share=0.48))
    assert found["status"] == "ok"
    assert found["reasons"] == ["uneven_detectors", "rate_wanders"]
    assert_holds(found, dict(delta=ION["delta"], rabi=ION["rabi"]))


@pytest.mark.heavy
def test_a_dead_time_is_named_until_it_is_stated(rng, tmp_path):
    path = record(tmp_path / "a.npy", light(emitters.ion, ION, 2_000_000, rng), rng, dark_rate=1e-7,
                  dead_time=24, jitter=0.35, delays=(0, 1.2))
    found = fit("ion", path)
    assert found["status"] == "misfit" and "dead_time" in found["reasons"]
    found = fit("ion", path, "dead_time=23 ns", "jitter=350 ps", "delay.1=0 +- 1 ns")
    assert found["status"] == "ok"
    assert_holds(found, {**ION, "delay.1": 1.2})


@pytest.mark.heavy
def test_a_model_that_is_slightly_off_gets_wider_intervals(tmp_path):
    source = f"sim:{REFERENCE}/ion.ini?delta=15&rabi=32&efficiency=3%&clicks=2e7"
    flags = "--speed", "max"
    right = fit("ion", source, "efficiency=3% +- 0.5%", flags=flags)
    off = fit("ion", source + "&afterpulse=0.1%", "efficiency=3% +- 0.5%", flags=flags)
    assert (right["status"], right["reasons"]) == ("ok", [])
    assert off["status"] == "ok" and "imperfect_fit" in off["reasons"]
    assert off["parameters"]["delta"]["sd"] > 1.5 * right["parameters"]["delta"]["sd"]
    assert_holds(off, dict(delta=ION["delta"], rabi=ION["rabi"]))


def test_it_says_what_an_exact_efficiency_costs(rng, tmp_path):
    """The sensitivity predicts the change when the stated value is changed in fact."""
    path = record(tmp_path / "a.npy", light(emitters.ion, ION, 200_000, rng), rng, dark_rate=1e-7)
    right, lower = (fit("ion", path, "rabi=2pi * 32 MHz", f"efficiency={percent}%")
                    for percent in (0.3, 0.3 / 1.01))
    assert "rests_on_rate" in right["reasons"]
    assert abs(errors(right, ION)["delta"]) < 4
    moved = lower["parameters"]["delta"]["mean"] - right["parameters"]["delta"]["mean"]
    stated = right["parameters"]["delta"]["sensitivity"]["efficiency"]
    assert stated == pytest.approx(moved, rel=0.05)


def test_two_peaks_are_reported_as_they_are(rng, tmp_path):
    """The sign of the detuning changes nothing, so each holds half."""
    path = record(tmp_path / "a.npy", light(emitters.ion, ION, 1_000_000, rng), rng, dark_rate=1e-7)
    found = fit("ion", path, "infer.delta=-2pi * 40 MHz : 2pi * 40 MHz")
    assert "ambiguous" in found["flags"]
    peaks = sorted((p["value"], p["probability"]) for p in found["parameters"]["delta"]["peaks"])
    assert [value for value, _ in peaks] == pytest.approx([-15, 15], abs=5)
    assert [share for _, share in peaks] == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_truth_beyond_the_range_is_not_ok(rng, tmp_path):
    beyond = {**ION, "delta": 40 * MHZ_2PI}
    path = record(tmp_path / "a.npy", light(emitters.ion, beyond, 1_000_000, rng), rng)
    found = fit("ion", path, "infer.delta=0 : 2pi * 33 MHz")
    assert found["status"] in ("edge", "misfit") and "range_end" in found["reasons"]


def test_hints_lead_from_a_real_bench_to_ok(rng, tmp_path):
    path = record(tmp_path / "a.npy", light(emitters.nv, NV, 300_000, rng), rng, dark_rate=1e-5,
                  share=0.4, dead_time=45, delays=(0, 14))

    def hints(*settings):
        sets = [word for setting in settings for word in ("--set", setting)]
        done = clickwise("fit", REFERENCE / "nv.ini", "--source", path, "--set", "pump=80 MHz",
                         "--set", "shelving=8 MHz", "--set", "decay=83.3 MHz", *sets)
        return "".join(line for line in done.stderr.splitlines(True) if line.startswith("Hint"))

    first = hints()
    assert "--set dead_time=" in first and "unequal cables" in first
    stated = "dead_time=45 ns", "delay.1=14 ns"
    assert hints(*stated, "splitter=0.5 +- 0.02") == (
        "Hint: splitter reaches the lower end of its range; widen its +-.\n")
    assert hints(*stated, "splitter=0.5 +- 0.05") == ""


def test_it_finds_the_channels_or_says_why_not(rng, tmp_path):
    times, channels = emitters.detect(light(emitters.ion, ION, 5000, rng), rng)
    command = "fit", REFERENCE / "ion.ini", "--source", tmp_path / "a.npy"
    emitters.save(command[-1], times, channels + 3)
    done = clickwise(*command)
    assert "channels 3,4" in done.stderr and "from 5000 clicks" in done.stdout
    assert "2pi * 21.6 MHz" in done.stdout
    emitters.save(command[-1], times, channels + np.arange(len(times), dtype=np.int16) % 2)
    assert "0,1,2; name one for each" in refusal(*command, status=2)
    emitters.save(command[-1], times[:1], channels[:1])
    assert "no two clicks" in refusal(*command)
    assert "does not hold --delays" in clickwise(*command, "-o", tmp_path / "a.cwlib", "--delays",
                                                 "1=2ns", status=1).stderr
    assert "another name" in refusal(*command, "-o", command[-1], "--overwrite", status=2)
