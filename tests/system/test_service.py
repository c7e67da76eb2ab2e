import os
import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import zmq

from common import wire
from common.keys import KeyPair, load_key
from hil.devices.serial_sensor import SerialSensor
from hil.processes import wait_until
from hil.rig import CENTER, Rig


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        rig.start(CENTER)
        yield rig


@contextmanager
def dealer(rig, key):
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo, socket.reconnect_ivl_max = 0, 30_000, 200
        if key:
            socket.curve_serverkey = load_key(rig.center / "center.key").public.encode()
            socket.curve_publickey = key.public.encode()
            socket.curve_secretkey = key.secret.encode()
        socket.connect(f"tcp://127.0.0.1:{rig.ingest_port}")
        yield socket


def station(rig, code):
    return next(row for row in rig.status().stations if row.station == code)


def test_bad_messages_and_keys_are_refused_and_counted_while_others_go_on(rig):
    with SerialSensor(100) as sensor:
        settings = {"sensor.port": sensor.port, "sensor.gal_per_count": 0.001}
        rig.add_station("GOOD", (38, 140), settings | {"uplink.mode": "continuous"})
        rig.start("GOOD")
        rig.wait_until(rig.is_all_online, "the station is online")
        sensor.play(np.ones((3, 12_000), np.int32), rig.clock.now_ns())
        key = load_key(rig.add_station("BAD", (38, 140), {}) / "station.key")
        hello = wire.encode(wire.Hello(1, 10))
        with dealer(rig, key) as socket:
            for frames, fault in (
                ([wire.encode(wire.Lost(()))], "no_hello"),
                ([hello], None),
                ([b"\x01nonsense"], "malformed"),
                ([hello, hello], "malformed"),
                ([wire.encode(wire.BlockMessage(b"no block"))], "malformed"),
                ([b"\x07" + hello[1:]], "unknown_version"),
                ([b"\x01" * 100_000], "oversized"),
            ):
                socket.send_multipart(frames)
                while isinstance(reply := wire.decode_from_center(socket.recv()), wire.Ack):
                    pass
                assert getattr(reply, "fault", None) == fault
        stranger = KeyPair(*(half.decode() for half in zmq.curve_keypair()))
        for other, fault in ((stranger, "unknown_key"), (None, "bad_handshake")):
            assert rig.status().refused[fault] == 0
            with dealer(rig, other) as socket:
                rig.wait_until(lambda fault=fault: rig.status().refused[fault], "it is counted")
                assert not socket.poll(0)
        assert list(rig.status().refused.values())[:3] == [3, 1, 1]
        assert (station(rig, "BAD").refused_messages, station(rig, "GOOD").refused_messages) == (
            6,
            0,
        )
        now_s = rig.clock.now_ns() // 10**9
        rig.wait_until(lambda: rig.store.blocks.runs("GOOD", now_s, 2**32), "blocks still come")
        assert "closed" not in rig.services["GOOD"].log.read_text()


def test_a_missing_device_is_named_and_taken_up_when_it_comes(run, rig, tmp_path):
    device = tmp_path / "ttyUSB7"
    folder = rig.add_station(
        "A", (38, 140), {"sensor.port": str(device), "sensor.gal_per_count": 1}
    )
    rig.start("A")
    alarms = rig.wait_until(lambda: station(rig, "A").alarms, "there is an alarm")
    assert alarms == (f"cannot open {device}: No such file or directory",)
    assert "already running" in run("yure-station", "run", folder, code=1).stderr
    assert "already running" in run("yure", "serve", rig.center, code=1).stderr
    with SerialSensor(100) as sensor:
        device.symlink_to(sensor.port)
        sensor.play(np.ones((3, 12_000), np.int32), rig.clock.now_ns())
        rig.wait_until(lambda: station(rig, "A").last_sample, "samples come")
        assert station(rig, "A").alarms == ()
        rig.kill("A")
        rig.wait_until(lambda: not station(rig, "A").online, "the station is offline")


def test_a_crashed_process_is_started_again_and_none_outlives_the_center(rig):
    center = rig.services[CENTER]
    rig.wait_until(rig.is_console_up, "the console answers")
    first = center.children()
    for pid in first:
        os.kill(pid, signal.SIGKILL)
    rig.wait_until(lambda: len(set(center.children()) - set(first)) == len(first), "all are back")
    assert "the center's process for ingest has failed" in " ".join(rig.status().alarms)
    rig.wait_until(rig.is_console_up, "the console answers again")
    second = center.children()
    os.kill(center.pid, signal.SIGKILL)

    def is_gone(pid):
        try:
            return not Path(f"/proc/{pid}/cmdline").read_bytes()
        except OSError:
            return True

    wait_until(lambda: all(map(is_gone, second)), "its processes have ended")
    assert not rig.status().running


@pytest.mark.campaign
def test_every_process_that_hangs_is_an_alarm_and_is_started_again(rig):
    center = rig.services[CENTER]

    def pid_of(role):
        own = f"processes.entry\0{role}\0".encode()
        return next(
            (p for p in center.children() if own in Path(f"/proc/{p}/cmdline").read_bytes()), None
        )

    rig.wait_until(
        lambda: rig.store.intervals.first_s() and rig.is_console_up(), "both have turned"
    )
    stopped = {role: pid_of(role) for role in ("console", "upkeep")}
    for pid in stopped.values():
        os.kill(pid, signal.SIGSTOP)
    for role in stopped:
        alarm = f"the center's process for {role} hangs"
        rig.wait_until(lambda alarm=alarm: alarm in rig.status().alarms, "it is an alarm")
    for role, pid in stopped.items():
        rig.wait_until(lambda r=role, p=pid: pid_of(r) not in (None, p), "it is replaced", 120)
