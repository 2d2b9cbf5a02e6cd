"""What ZeroMQ subscribers get."""
import socket
import struct
import time
from pathlib import Path

import pytest
import zmq

from harness import PROGRAM, REFERENCE, refusal
from live import STREAM, STREAM_CLICKS, receive, receive_until, stream_times, until

pytestmark = pytest.mark.threaded
HEAD, PARAMETER = struct.Struct("<4HQq3Q2q"), struct.Struct("<5d")


def test_the_three_forms_of_an_estimate_agree_and_carry_the_time(lab, atom_library):
    subscriber = lab.subscriber(lab.endpoint("out"), "")
    started_ns = time.time_ns()
    lab.run(atom_library, STREAM, "--batch", 0, "--publish", lab.endpoint("out"))
    got = {}
    while got.get("status", {}).get("state") != "ended":
        got.update([receive(subscriber)])
    assert set(got) == {"posterior", "estimate", "packed", "status", "view"}
    posterior, estimate = got["posterior"], got["estimate"]
    numbers = estimate.pop("parameters")["delta"]
    assert estimate.items() < posterior.items()
    assert numbers.items() < posterior["parameters"]["delta"].items()
    counts = [estimate[key] for key in
              ("seq", "time_ps", "clicks", "used", "lost", "wall_ns", "age_ns")]
    assert HEAD.unpack_from(got["packed"]) == (1, 0, 0, 1, *counts)
    assert PARAMETER.unpack(got["packed"][HEAD.size:]) == pytest.approx(
        [numbers[key] for key in ("mean", "sd", "map", "low", "high")], rel=1e-8)
    assert started_ns < estimate["wall_ns"] - estimate["age_ns"] < estimate["wall_ns"]
    assert estimate["wall_ns"] < time.time_ns()


@pytest.mark.parametrize("flags", [["--speed", "max"], []], ids=["replay", "live"])
def test_a_conflating_subscriber_holds_the_last_message_after_the_run(lab, atom_library, flags):
    subscriber = lab.subscriber(lab.endpoint("out"), "posterior", conflate=True)
    source = f"sim:{REFERENCE}/atom.ini?delta=1&clicks=30000"
    lab.run(atom_library, source, "--batch", 5, "--publish", lab.endpoint("out"), *flags).finish()
    assert len(receive_until(subscriber, lambda message: message["clicks"] == 30000)) <= 2


def test_a_conflating_subscriber_that_reads_flat_out_gets_the_last_message(lab, atom_library):
    subscriber = lab.subscriber(lab.endpoint("out"), "estimate", conflate=True)
    lab.run(atom_library, STREAM, "--batch", 1, "--publish", lab.endpoint("out"))
    got = receive_until(subscriber, lambda message: message["clicks"] == STREAM_CLICKS)
    assert got[-1]["seq"] == STREAM_CLICKS - 1


def test_a_stalled_subscriber_costs_the_others_nothing(lab, atom_library):
    run = lab.run_fed(atom_library, "--batch", 1, "--publish", lab.endpoint("out"))
    stalled = lab.subscriber(lab.endpoint("out"), "posterior", rcvhwm=1)
    healthy = lab.subscriber(lab.endpoint("out"), "estimate")
    times = stream_times()
    run.feed(times[:100])
    until(lambda: stalled.poll(0) and healthy.poll(0))  # `stale` messages show that both joined
    for start in range(100, 10100, 250):
        run.feed(times[start:start + 250])
        got = receive_until(healthy, lambda message: message["clicks"] == start + 250)
        assert {message["clicks"] for message in got} >= set(range(start + 1, start + 251))
    held = 0
    while stalled.poll(300):
        held += bool(stalled.recv())
    assert 0 < held < 3000  # its queue and the system's buffers, out of 10,000
    run.finish()


def test_a_stalled_subscriber_does_not_hold_up_a_replay(lab, atom_library):
    lab.subscriber(lab.endpoint("out"), "posterior", rcvhwm=1)
    run = lab.run(atom_library, STREAM, "--batch", 2, "--publish", lab.endpoint("out"))
    run.finish()
    assert f"{STREAM_CLICKS} clicks" in run.said


@pytest.mark.parametrize("flag", ["--publish", "--control", "--web"])
def test_a_busy_port_gets_one_line(atom_library, flag):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        line = refusal("run", "--library", atom_library, "--source", STREAM,
                       flag, holder.getsockname()[1])
    assert "in use" in line and "choose another" in line


def test_an_ipc_path_is_taken_from_nobody_but_a_dead_run(lab, atom_library):
    flags = ["run", "--library", atom_library, "--source", STREAM, "--publish"]
    notes = Path(lab.folder) / "notes"
    notes.write_text("mine")
    assert "in use" in refusal(*flags, lab.endpoint("notes")) and notes.read_text() == "mine"
    first = lab.run_fed(atom_library, "--publish", lab.endpoint("out"))
    first.feed(stream_times()[:10])
    first.announced("publishing")
    assert "in use" in refusal(*flags, lab.endpoint("out"))
    first.child.kill()
    first.child.wait()
    lab.spawn(PROGRAM, *flags, lab.endpoint("out")).finish()


def test_watch_shows_a_run_and_ends_with_it(lab, atom_library):
    watch = lab.spawn(PROGRAM, "watch", lab.endpoint("out"))
    run = lab.run_fed(atom_library, "--mode", "accumulate", "--publish", lab.endpoint("out"))
    run.feed(stream_times())
    while b"20000 clicks" not in (line := watch.child.stdout.readline()):
        assert line
    run.finish()
    shown = watch.finish()
    assert "delta = 1.3" in shown and "the run has ended" in shown and "90% interval" in shown


def test_watch_survives_nonsense_and_prints_no_control_characters(lab):
    publisher = lab.context.socket(zmq.XPUB)
    publisher.bind(lab.endpoint("out"))
    watch = lab.spawn(PROGRAM, "watch", lab.endpoint("out"))
    publisher.recv()
    for payload in (b"", b"[1]", b'{"posterior":{"parameters":{"a":3}}}',
                    b'{"status":{"state":"ended"},"history":{"ok":[0,1],"time_s":[1]},"posterior":'
                    b'{"status":"\\u001b[2J","parameters":{"\\u001b]0":{"sd":-1e308,'
                    b'"grid":[1,1,"x"],"probability":[1e308,-1e308]}}}}'):
        publisher.send(b"view " + payload)
    shown = watch.finish()
    assert "the run has ended" in shown and "\x1b" not in shown
