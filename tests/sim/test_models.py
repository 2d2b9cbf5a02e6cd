"""Simulated clicks against theory. A test of a distribution fails by chance once in 10,000."""
import numpy as np
import pytest
from scipy import stats

import physics
from harness import REFERENCE, ROOT, clickwise, refusal

CONFIG = ROOT / "config"
CHANCE = 1e-4


def assert_follows(waits, system):
    assert stats.kstest(waits, system.wait_cdf(np.quantile(waits, 0.9999))).pvalue > CHANCE


def assert_rate(times, expected, slack=0.0):
    """Within four standard errors, which come from 50 stretches of the stream itself."""
    means = np.diff(times[::len(times) // 50]) / (len(times) // 50)
    error = means.std(ddof=1) / np.sqrt(len(means)) / means.mean()
    assert 1 / means.mean() == pytest.approx(expected, rel=4 * error + slack)


def test_the_atom_has_the_published_mean_and_variance(simulate):
    waits = np.diff(simulate(CONFIG / "atom.ini", 10**6, "delta=1")[0])
    assert waits.mean() == pytest.approx(3.25, abs=4 * np.sqrt(11.0625 / 10**6))
    assert waits.var() == pytest.approx(11.0625, abs=4 * np.std((waits - 3.25)**2) / 1000)


# At delta = 0 and rabi = 0.5 the effective Hamiltonian cannot be diagonalised.
@pytest.mark.parametrize("built_in", [True, False])
@pytest.mark.parametrize("delta, rabi", [(1, 2), (7, 2), (0, 2), (0, 0.5), (0, 0.5001), (0, 0.2),
                                         (0.1, 0.55)])
def test_atom_waits_follow_the_master_equation(simulate, write, built_in, delta, rabi):
    config = CONFIG / "atom.ini" if built_in else write(physics.ATOM_AS_LINDBLAD)
    times, _ = simulate(config, 10**5, f"delta={delta}", f"rabi={rabi}")
    assert_follows(np.diff(times), physics.atom(delta, rabi))


def test_the_decay_rate_efficiency_and_dark_counts_combine(simulate):
    times, _ = simulate(CONFIG / "atom.ini", 10**5, "delta=1", "gamma=3", "efficiency=0.3",
                        "dark_rate=50 kHz")
    assert_follows(np.diff(times), physics.atom(1, 2, 3, efficiency=0.3, dark_rate=0.05))


def test_steady_light_has_exponential_waits_even_a_few_picoseconds_long(simulate):
    times, _ = simulate(CONFIG / "laser.ini", 10**5, "rate=50 kHz")
    assert stats.kstest(np.diff(times), "expon", args=(0, 20)).pvalue > CHANCE
    assert_rate(simulate(CONFIG / "laser.ini", 10**6, "rate=1e12")[0], 1e6)


# Waits that follow each other are correlated here, so only every tenth is tested.
@pytest.mark.parametrize("name, setting, system", [
    ("three-level", "pump=0.7", lambda: physics.three_level(0.7, efficiency=0.1, dark_rate=1e-4)),
    ("jaynes-cummings", "coupling=2", lambda: physics.jaynes_cummings(2)),
])
def test_shipped_systems_follow_their_master_equations(simulate, name, setting, system):
    times, _ = simulate(CONFIG / f"{name}.ini", 10**5, setting, "time_unit=1 us")
    assert_follows(np.diff(times)[::10], system())
    assert_rate(times, system().rate)


@pytest.mark.parametrize("frame", ["plain", "displaced"])
def test_both_frames_give_the_light_of_a_quantum_mirror(simulate, frame):
    system = physics.optomech(-1, 0.8, 1, 0.5, (4, 6))
    times, _ = simulate(REFERENCE / "nonlinear.ini", 40000, "delta=-1", "rabi=0.8", "omega_m=2",
                        "coupling=1", "gamma_m=0.5", "thermal_phonons=0", "phonon_levels=6",
                        "efficiency=1", f"frame={frame}")
    waits = np.diff(times)[::2]
    assert_follows(waits, system)
    assert stats.kstest(waits, "expon", args=(0, waits.mean())).pvalue < CHANCE


# The tables are QuTiP's steady states. Each rate is rounded to four digits.
@pytest.mark.heavy
@pytest.mark.parametrize("delta, rate, g2", [(0, 0.03109, 4.84), (-2.828, 0.09730, 1.94),
                                             (-5.657, 0.04890, 6.34), (-8.485, 0.04864, 6.65)])
def test_non_linear_rates_and_bunching(simulate, delta, rate, g2):
    times, _ = simulate(REFERENCE / "nonlinear.ini", 4 * 10**5, f"delta={delta}")
    assert_rate(times, rate, slack=2e-4)
    # g2 changes by a few per cent within this first bin.
    pairs = np.sum(np.diff(times) < 0.04)
    assert pairs / (len(times) * rate * 0.04) == pytest.approx(g2, rel=4 / np.sqrt(pairs) + 0.04)


@pytest.mark.parametrize("delta, rate", [(0, 89.83), (-0.48, 129.6), (-1, 31.43), (-3, 3.533),
                                         (-7, 0.6583)])
def test_linear_rates_are_near_the_classical_ones(simulate, delta, rate):
    # Sidebands and the mirror's motion add up to 2%.
    assert_rate(simulate(CONFIG / "optomech-linear.ini", 10000, f"delta={delta}")[0], rate, 0.02)


def test_jumps_reach_their_own_channels(simulate, write):
    times, channels = simulate(write("""
[model]
kind = lindblad
time_unit = 1 us
[modes]
ladder = g, x, xx
[jumps]
pump = |xx><g|
first = |x><xx| -> 2
second = |g><x| -> 0
"""), 1000)
    assert set(channels) == {0, 2} and np.all(channels[1:] != channels[:-1])


def test_rates_a_billion_apart_are_both_right(simulate, write):
    times, _ = simulate(write("""
[model]
kind = lindblad
time_unit = 1 ns
[modes]
atom = g, e
[jumps]
pump = sqrt(1e-9) * |e><g|
emission = |g><e| -> 0
"""), 20000)
    assert stats.kstest(np.diff(times), "expon", args=(0, 1e6)).pvalue > CHANCE


def test_too_few_levels_are_reported_with_the_cure(tmp_path):
    def warnings(config, *settings):
        return clickwise("simulate", config, "--clicks", 20000, "-o", tmp_path / "c.npy",
                         *settings).stderr
    text = warnings(REFERENCE / "nonlinear.ini", "--set", "delta=-2.828")
    assert "'phonon' holds" in text and "raise phonon_levels in [model]" in text
    cavity = CONFIG / "jaynes-cummings.ini", "--set", "coupling=2"
    assert "raise a in [modes]" in warnings(*cavity, "--set", "drive=3")
    assert "warning" not in warnings(*cavity)


@pytest.mark.parametrize("old, new, words", [
    ("(atom + dag(atom))", "atom", "model.ini:10: drive: the Hamiltonian is not Hermitian"),
    ("-delta *", "-delta * i *", "model.ini:9: detuning: the Hamiltonian is not Hermitian"),
    ("rabi / 2", "omega / 2", "model.ini:10: drive: unknown name 'omega'"),
    ("rabi = 2", "rabi = 2\nrabbi = 1", "model.ini:6: rabbi: nothing in [hamiltonian]"),
    ("rabi = 2", "rabi = 0", "dark for ever"),
    ("atom = g, e", "atom = g, e\na = 1000\nb = 1000", "model.ini:9: b: the system is too large"),
    ("atom = g, e", "atom = g, g", "two levels are named 'g'"),
    (" -> 0", "", "no jump reaches a detector"),
    ("-> 0", "-> 8", "channel from 0 to 7"),
    ("lindblad", "atom", "model.ini:7: unknown key 'atom' in [modes]"),
    ("time_unit = 1 us", "", "time_unit"),
    ("[infer]", "[detector]\nefficiency = 90\n[infer]", "should lie from 0 to 1"),
    ("[infer]", "[detector]\nefficiency = 0\n[infer]", "gives no clicks"),
    ("[infer]", "[detector]\ndeadtime = 1\n[infer]", "model.ini:14: unknown key 'deadtime'"),
    ("[infer]", "[detector]\njitter = 5 Hz\n[infer]", "wrong unit"),
    ("[infer]", "[infer]\nefficiency = 0 : 2 : 3", "model.ini:14: efficiency"),
])
def test_a_mistake_gets_one_clear_line(write, tmp_path, old, new, words):
    config = write(physics.ATOM_AS_LINDBLAD.replace(old, new))
    assert words in refusal("simulate", config, "--set", "delta=1", "--clicks", 10, "-o",
                            tmp_path / "c.csv")
    assert list(tmp_path.iterdir()) == [config]


@pytest.mark.parametrize("hamiltonian, jumps", [
    ("|g><e| + |e><g|", "leak = 1e-6 * |s><e|"),  # a level with no way out, seldom reached
    ("|g><e| + |e><g| + |s><e| + |e><s|", "other = |s><e|"),  # a coherent dark state
])
def test_a_system_that_goes_dark_is_refused(write, tmp_path, hamiltonian, jumps):
    config = write("[model]\nkind = lindblad\ntime_unit = 1 us\n[modes]\natom = g, e, s\n"
                   f"[hamiltonian]\nh = {hamiltonian}\n[jumps]\nlight = |g><e| -> 0\n{jumps}\n")
    assert "dark for ever" in refusal("simulate", config, "--clicks", 10, "-o", tmp_path / "c.csv")


def test_an_unknown_needs_a_value_to_be_simulated(tmp_path):
    command = "simulate", CONFIG / "atom.ini", "--clicks", 10, "-o", tmp_path / "c.csv"
    assert "--set delta=" in refusal(*command, status=2)
    assert "unknown key 'detla'" in refusal(*command, "--set", "detla=1", status=2)
