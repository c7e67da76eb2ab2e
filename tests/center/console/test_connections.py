"""Clients that stall or leave shut nobody else out."""

import resource
import socket
import threading
from contextlib import ExitStack
from itertools import repeat
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest

from center.console.server import run_console
from hil.processes import free_ports, wait_until
from tests.listening import wait_for_port

DOWNLOAD = "/fdsnws/dataselect/1/query?start=2026-12-31&end=2027-01-01"


@pytest.fixture
def port(tabletop):
    (port,), stop = free_ports(1), threading.Event()
    tabletop.configure({"console.bind": f"127.0.0.1:{port}"})
    arguments = tabletop.center, tabletop.settings, tabletop, stop
    (server := threading.Thread(target=run_console, args=arguments)).start()
    wait_for_port(port)
    yield port
    stop.set()
    server.join()


def status_of(port, path):
    try:
        with urlopen(f"http://127.0.0.1:{port}{path}", timeout=20) as answer:
            return answer.status
    except HTTPError as error:
        return error.code


@pytest.mark.parametrize("is_closed", [True, False])
def test_abandoned_downloads_free_their_slots(port, monkeypatch, is_closed):
    monkeypatch.setattr(
        "center.outlets.fdsn.dataselect.records", lambda *_: (p for p in repeat(bytes(2**20)))
    )
    with ExitStack() as stack:
        for _ in range(4):
            line = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            line.sendall(f"GET {DOWNLOAD} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            assert line.recv(12) == b"HTTP/1.1 200"
        if is_closed:
            stack.close()
        wait_until(lambda: status_of(port, DOWNLOAD) == 200, "a download begins", 10)


def test_idle_connections_are_dropped_and_keep_nobody_out(port):
    if resource.getrlimit(resource.RLIMIT_NOFILE)[0] < 2000:
        pytest.skip("this process may not open enough files")
    with ExitStack() as stack:
        lines = [
            stack.enter_context(socket.create_connection(("127.0.0.1", port), 5))
            for _ in range(1100)
        ]
        assert status_of(port, "/api/status") == 200
        assert lines[0].recv(1) == b""


def test_a_request_that_stops_coming_is_given_up(port, monkeypatch):
    for module in ("connections", "authorisation"):
        monkeypatch.setattr(f"center.console.{module}.IDLE_S", 0.2)
    head = b"POST /login HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n"
    for sent, answer in ((head, b""), (head + b"\r\nname", b"HTTP/1.1 408")):
        with socket.create_connection(("127.0.0.1", port), 20) as line:
            line.sendall(sent)
            assert line.recv(12) == answer
