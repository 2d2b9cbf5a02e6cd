"""A controller's side of a live run. Only this module needs pyzmq."""
from __future__ import annotations

import contextlib
import json
import math
import os
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Union

from ._settings import FilePath, as_text
from ._task import warn
from .errors import Error, Timeout, UsageError
from .posterior import Posterior, from_message

if TYPE_CHECKING:
    import zmq

Endpoint = Union[int, str]  # a port of this machine, HOST:PORT, or ZeroMQ's own form
Actuator = Union[Callable[[str, float], object], Endpoint]
Message = dict[str, Any]

_ENDED = "the run has ended"  # its reply to a request that comes as it closes


class _Ended(UsageError):
    def __init__(self) -> None:
        super().__init__(_ENDED)


def _address(endpoint: Endpoint) -> str:
    text = str(endpoint)
    return text if "://" in text else f"tcp://{'127.0.0.1:' * text.isdigit()}{text}"


class Client:
    """Follows a run's `publish`, and steers it through its `control`. Use it from one thread.

        with Client(5556, 5557, actuator=turn_knob) as run:
            for estimate in run:
                run.move("delta", -0.8 * (estimate["delta"].mean - 2))

    The loop gets only estimates that may be acted on: the newest, trusted, and made since the last
    move. It ends with the run, and raises Timeout if not even the heartbeat comes for `timeout` s.
    If only untrusted estimates come for that long, it warns with their reasons.

    `actuator` is a function (name, by) that returns once it has moved the experiment, or the
    endpoint of a simulated source's actuator. `curve_server` and `curve_key` name certificates.
    """

    def __init__(self, publish: Endpoint, control: Endpoint | None = None,
                 actuator: Actuator | None = None, *, timeout: float = 10,
                 curve_server: FilePath | None = None, curve_key: FilePath | None = None) -> None:
        import zmq
        if not 0 < timeout < math.inf:
            raise UsageError("give a timeout of some seconds; the heartbeat comes once in each")
        if actuator is not None and control is None:
            raise UsageError("the run must be told of each move; give its control endpoint too")
        self.ended = False
        self.heartbeat: Message = {}  # the last message of the topic `status`
        self._timeout = timeout
        self._publish, self._control, self._actuator = publish, control, actuator
        self._keys = _read_keys(curve_server, curve_key)
        self._context: zmq.Context[Any] = zmq.Context()
        self._requests: dict[Endpoint, zmq.Socket[bytes]] = {}
        self._next_seq = 0  # of the first estimate that is still of use
        self._heard_seq = -1
        self._in_doubt = False  # the run may have been told of a move that was not made
        self._move_owed = ""  # the unknown whose move a simulated source may be waiting for
        # A conflating socket keeps one message of any topic, so each topic has its own.
        self._estimates, self._heartbeats = (
            self._connect(zmq.SUB, publish, conflate=True, subscribe=topic, **self._keys)
            for topic in (b"estimate ", b"status "))

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if not self._context.closed:
            with contextlib.suppress(Error):
                self._settle()
            self._context.destroy(linger=0)
        self.ended = True

    def __iter__(self) -> Iterator[Posterior]:
        warn_at = time.monotonic() + self._timeout
        for estimate in self.estimates():
            if self.ended:
                continue
            if estimate.trusted:
                yield estimate
                warn_at = time.monotonic() + self._timeout
            elif time.monotonic() > warn_at:
                why = ", ".join((estimate.status, *estimate.flags, *estimate.reasons))
                warn(f"no estimate to act on for {self._timeout:g} s: {why}")
                warn_at = math.inf

    def estimates(self) -> Iterator[Posterior]:
        """As iterating, but of every status, for a display or a log."""
        while message := self._next():
            self._next_seq = message["seq"] + 1
            self._move_owed = "" if callable(self._actuator) else next(iter(message["parameters"]))
            yield from_message(message)

    def move(self, name: str, by: float) -> bool:
        """Moves an unknown by so much, in its unit, and tells the run. False if that has ended.

        The run is told first, so nothing moves unless it is alive and accepts. If the actuator
        then fails, nobody knows how far it went, and the run returns to its prior.
        """
        if self._actuator is None:
            raise UsageError("give the client an actuator, or move it yourself and call shift")
        try:
            self._settle()
            self._in_doubt = True
            self._change("shift", parameter=name, by=_finite(by))
        except UsageError as refusal:
            self._in_doubt = False
            if isinstance(refusal, _Ended):
                return False
            raise
        with contextlib.suppress(_Ended):
            self._actuate(name, float(by))
        self._in_doubt = False
        return not self.ended

    def shift(self, name: str, by: float) -> None:
        """Tells the run of a move that has just been made by other means."""
        self._change("shift", parameter=name, by=_finite(by))

    def reset(self) -> None:
        """Returns the run to its prior."""
        self._change("reset")

    def set(self, **settings: object) -> None:
        """Changes `prior`, `mode`, `drift` or `jump_rate`."""
        for key, value in settings.items():
            self._change("set", key=key, value=as_text(value))

    def swap_library(self, path: FilePath) -> None:
        """The path is on the run's machine. The run starts from that library's prior."""
        self._change("library", path=os.fspath(path))

    def posterior(self) -> Posterior:
        """From all the clicks so far, in full: with grids, to plot or to draw from."""
        return from_message(self._command("posterior", joint=True))

    def _connect(self, kind: int, endpoint: Endpoint, **options: Any) -> zmq.Socket[bytes]:
        import zmq
        socket = self._context.socket(kind)
        for name, value in dict(options, linger=0, ipv6="[" in str(endpoint)).items():
            socket.set(getattr(zmq, name.upper()), value)
        try:
            socket.connect(_address(endpoint))
        except zmq.ZMQError as error:
            socket.close()
            raise UsageError(f"{endpoint}: {error.strerror}; give a port, or HOST:PORT") from None
        return socket

    def _wait(self, socket: zmq.Socket[bytes], deadline: float) -> bool:
        """For a message there, or a heartbeat, which it takes. False if neither came in time."""
        import zmq
        poller = zmq.Poller()
        for each in (socket, self._heartbeats):
            poller.register(each, zmq.POLLIN)
        ready = dict(poller.poll(math.ceil(1000 * max(deadline - time.monotonic(), 0))))
        if beat := _take(self._heartbeats):
            self.heartbeat = beat
            self.ended |= beat["state"] == "ended"
        return bool(ready)

    def _next(self) -> Message | None:
        with contextlib.suppress(_Ended):
            self._settle()
            if self._move_owed and self._actuator is not None:
                self._actuate(self._move_owed, 0)
            while not self.ended:
                if not self._wait(self._estimates, time.monotonic() + self._timeout):
                    raise Timeout(f"nothing came from {_address(self._publish)} for "
                                  f"{self._timeout:g} s; check that the run is alive and "
                                  "publishes there, and the keys")
                if message := self._newest() or self._missed():
                    return message
        return None if self._context.closed else self._newest()

    def _newest(self) -> Message | None:
        if not (message := _take(self._estimates)):
            return None
        if message["seq"] <= self._heard_seq:  # another run has taken its place
            self._next_seq = 0
        self._heard_seq = message["seq"]
        return message if message["seq"] >= self._next_seq else None

    def _missed(self) -> Message | None:
        """Joining late loses an estimate, and conflation may. A source in lockstep sends no other
        until it is answered, so one that the heartbeat has counted is asked for."""
        counted = self.heartbeat.get("posteriors", 0) > self._next_seq
        if not counted or self.ended or self._control is None:
            return None
        message = self._command("estimate")
        return message if message["seq"] >= self._next_seq else None

    def _ask(self, endpoint: Endpoint, keys: dict[str, bytes], request: Message) -> Message:
        """A request with no reply goes with its socket, so that it cannot arrive much later."""
        import zmq
        if self.ended:
            raise _Ended
        socket = self._requests.pop(endpoint, None) or self._connect(zmq.REQ, endpoint, **keys)
        try:
            socket.send_string(json.dumps(request))
            deadline = time.monotonic() + self._timeout
            while not socket.poll(0):
                if self.ended:
                    raise _Ended
                if not self._wait(socket, deadline):
                    raise Timeout(f"no reply from {_address(endpoint)} in {self._timeout:g} s; "
                                  "check that it is alive and listens there, and the keys")
            reply: Message = json.loads(socket.recv())
        except BaseException:
            socket.close()
            raise
        self._requests[endpoint] = socket
        if not reply["ok"]:
            self.ended |= reply["error"] == _ENDED
            raise _Ended() if self.ended else UsageError(reply["error"])
        return reply

    def _command(self, command: str, **fields: object) -> Message:
        if self._control is None:
            raise UsageError("this needs the run's control endpoint; give it to the client")
        result: Message = self._ask(self._control, self._keys,
                                    {"command": command, **fields})["result"]
        return result

    def _change(self, command: str, **fields: object) -> None:
        result = self._command(command, **fields)
        self._next_seq = result["next_seq"]
        if "warning" in result:
            warn(result["warning"])

    def _settle(self) -> None:
        if self._in_doubt:
            self.reset()
            self._in_doubt = False

    def _actuate(self, name: str, by: float) -> None:
        self._move_owed = ""
        if callable(self._actuator):
            self._actuator(name, by)
        elif self._actuator is not None:
            self._ask(self._actuator, {}, {"parameter": name, "by": by})


def _take(socket: zmq.Socket[bytes]) -> Message | None:
    import zmq
    try:
        message: Message = json.loads(socket.recv(zmq.NOBLOCK).split(b" ", 1)[1])
    except zmq.Again:
        return None
    return message


def _finite(by: float) -> float:
    if not math.isfinite(by):
        raise UsageError(f"cannot move by {by}; give a finite number")
    return float(by)


def _read_keys(server: FilePath | None, own: FilePath | None) -> dict[str, bytes]:
    """Without a certificate of its own, a client makes up keys, which serve for subscribing."""
    import zmq.auth
    if server is None:
        if own is not None:
            raise UsageError("curve_key needs the run's public key too; give curve_server")
        return {}
    public, secret = zmq.auth.load_certificate(os.fspath(own)) if own else zmq.curve_keypair()
    if secret is None:
        raise UsageError(f"{own}: it holds no secret key; name the .key_secret file")
    return {"curve_serverkey": zmq.auth.load_certificate(os.fspath(server))[0],
            "curve_publickey": public, "curve_secretkey": secret}
