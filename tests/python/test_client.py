"""A controller cannot act on an old, doubtful or repeated estimate, or wait for ever."""
import json
import os
import threading
import time

import numpy as np
import pytest
import zmq.auth

import clickwise
from harness import REFERENCE
from live import PATIENCE_S, stream_times, until


@pytest.fixture
def fed(lab, atom_library):
    """A run that has taken 1,000 clicks, and takes more when it is fed."""
    run = lab.run_fed(atom_library, "--publish", lab.endpoint("out"), "--batch", 100,
                      "--mode", "accumulate", "--interval", 0)
    run.feed(stream_times()[:1000])
    run.estimate_after(1000)
    return run


def client_of(run, actuator=None, timeout=PATIENCE_S):
    return clickwise.Client(run.announced("publishing"), run.announced("control"), actuator,
                            timeout=timeout)


class Puppet:
    """Stands in for a run, and sends what a test tells it to."""

    def __init__(self, lab):
        self.out, self.control = (lab.context.socket(kind) for kind in (zmq.XPUB, zmq.REP))
        lab.sockets += [self.out, self.control]
        self.out.bind(lab.endpoint("out"))
        self.control.bind(lab.endpoint("control"))
        self.moves = []
        self.client = clickwise.Client(lab.endpoint("out"), lab.endpoint("control"),
                                       lambda *move: self.moves.append(move), timeout=0.5)
        assert {self.out.recv(), self.out.recv()} == {b"\1estimate ", b"\1status "}

    def send(self, seq, status="ok", flags=()):
        marginal = dict.fromkeys(["mean", "sd", "map", "low", "high"], 1)
        self.out.send_string("estimate " + json.dumps({
            **dict.fromkeys(["time_ps", "clicks", "used", "lost"], 0), "seq": seq,
            "status": status, "flags": flags, "parameters": {"delta": marginal}}))
        assert self.client._estimates.poll(PATIENCE_S * 1000)

    def answer(self, next_seq):
        def serve():
            self.request = self.control.recv_json()
            self.control.send_json({"ok": True, "result": {"next_seq": next_seq}})
        threading.Thread(target=serve).start()
        self.client._timeout = PATIENCE_S

    def gets_through(self):
        self.client._timeout = 0.05
        try:
            return next(iter(self.client)).seq
        except clickwise.Timeout:
            return None


@pytest.fixture
def puppet(lab):
    puppet = Puppet(lab)
    with puppet.client:
        yield puppet


def test_only_trusted_estimates_from_after_the_move_get_through(puppet):
    for seq, (status, flags) in enumerate([("warming", []), ("stale", []), ("ok", ["ambiguous"])]):
        puppet.send(seq, status, flags)
        assert puppet.gets_through() is None
    puppet.send(3)
    assert (puppet.gets_through(), puppet.gets_through()) == (3, None)
    puppet.answer(next_seq=6)
    assert puppet.client.move("delta", np.float32(0.5)) and puppet.moves == [("delta", 0.5)]
    assert puppet.request == {"command": "shift", "parameter": "delta", "by": 0.5}
    for seq, through in [(5, None), (6, 6), (0, 0)]:  # the last is of a run that has restarted
        puppet.send(seq)
        assert puppet.gets_through() == through


def test_a_loop_that_is_left_idle_is_told_why_once(puppet):
    def estimates():
        for seq, status in enumerate(["warming", "misfit", "misfit", "ok"]):
            puppet.send(seq, status)
            yield next(arriving)
            time.sleep(0.3 if seq == 0 else 0)

    arriving = puppet.client.estimates()
    puppet.client.estimates, puppet.client._timeout = estimates, 0.25
    with pytest.warns(clickwise.ClickwiseWarning, match="no estimate to act on") as caught:
        assert next(iter(puppet.client)).seq == 3
    assert len(caught) == 1


def test_nothing_moves_unless_the_run_answers_and_it_is_then_reset(puppet):
    with pytest.raises(TimeoutError, match="no reply"):
        puppet.client.move("delta", 1)
    assert not puppet.moves
    puppet.control.recv()
    puppet.control.send(b"too late")
    puppet.answer(next_seq=1)
    puppet.send(1)
    assert next(iter(puppet.client)).seq == 1 and puppet.request == {"command": "reset"}


def test_a_late_or_slow_client_gets_the_newest_and_stops_with_the_run(fed):
    with client_of(fed) as client:
        estimates = client.estimates()
        assert next(estimates).clicks == 1000
        fed.feed(stream_times()[1000:])
        fed.estimate_after(20000)
        # Of the 190 since, only those that were still on their way may come first.
        assert 20000 in (next(estimates).clicks for _ in range(20))
        fed.finish()
        assert not list(client) and client.ended


def test_a_move_shifts_the_posterior_and_a_failed_one_resets_it(fed):
    moves = []

    def actuator(name, by):
        moves.append(1 / by)

    with client_of(fed, actuator) as client:
        before = client.posterior()["delta"].mean
        client.move("delta", 0.5)
        assert client.posterior()["delta"].mean == pytest.approx(before + 0.5, abs=0.02)
        for name, by in [("rabi", 1), ("delta", np.nan)]:
            with pytest.raises(clickwise.UsageError):
                client.move(name, by)
        assert moves == [2] and client.posterior().used > 0
        with pytest.raises(ZeroDivisionError):
            client.move("delta", 0)
    assert fed.ask("estimate")["used"] == 0


def test_a_run_that_dies_is_noticed(fed):
    with client_of(fed, timeout=0.2) as client, pytest.raises(clickwise.Timeout):
        fed.child.kill()
        list(client)


def test_keys_admit_a_client(lab, atom_library):
    (run_public, run_secret), (my_public, my_secret) = (
        zmq.auth.create_certificates(lab.folder, name) for name in ("run", "me"))
    os.chmod(run_secret, 0o600)
    run = lab.run_fed(atom_library, "--publish", "*", "--curve-key", run_secret,
                      "--curve-clients", my_public)
    with clickwise.Client(run.announced("publishing"), run.announced("control"), timeout=PATIENCE_S,
                          curve_server=run_public, curve_key=my_secret) as client:
        run.feed(stream_times()[:1000])
        assert next(client.estimates()).clicks > 0


def test_a_run_in_this_process_is_locked_in_lockstep(lab, atom_library, tmp_path):
    knob, truth = lab.endpoint("knob"), tmp_path / "truth.csv"
    source = (f"sim:{REFERENCE}/atom.ini?delta=3&clicks=10000&actuator={knob}&lockstep=100"
              f"&truth={truth}")
    with clickwise.Run(atom_library, source, mode="accumulate", batch=100, speed="max") as run:
        with run.connect(knob, timeout=PATIENCE_S) as client:
            for estimate in client:
                client.move("delta", 1.5 - estimate["delta"].mean)
    # 10,000 clicks give the detuning to about 0.012.
    assert np.genfromtxt(truth, delimiter=",", names=True)["delta"][-1] == pytest.approx(
        1.5, abs=0.05)


def test_a_run_that_ended_before_its_client_came_is_no_timeout(atom_library):
    run = clickwise.Run(atom_library, f"sim:{REFERENCE}/atom.ini?delta=1&clicks=10", speed="max")
    until(run._loop.done)
    with run, run.connect() as client:
        assert not list(client)
