"""Against real FTP and HTTP(S) servers on loopback."""

import base64
import logging
import shutil
import ssl
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import ClassVar

import pytest
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.filesystems import AbstractedFS
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from hil.processes import free_ports
from tests.sample_files import write_quake

LOGIN = "reader:s3cr%40t@"
BREAK_AT = 6000
logging.getLogger("pyftpdlib").setLevel(logging.CRITICAL)


@pytest.fixture
def tree(tmp_path):
    """As NIED lays it out: a folder for each event, with its files and an archive of them."""
    add_event(tmp_path / "tree", 1)
    return tmp_path / "tree"


def add_event(tree, day, packed=True):
    folder = write_quake(tree / "2025" / "01" / f"202501{day:02}235900", day)
    if packed:
        shutil.move(shutil.make_archive(tree.parent / "event.knt", "gztar", folder), folder)
    return folder


class BreakingFile:
    def __init__(self, file):
        self._file = file

    def __getattr__(self, name):
        return getattr(self._file, name)

    def read(self, size):
        if self._file.tell() >= BREAK_AT:
            raise OSError(5, "Input/output error")
        return self._file.read(min(size, 1000))


@pytest.fixture
def ftp(tree):
    stop, threads = threading.Event(), []

    def start(root=tree, breaks=False, is_old=False):
        class Files(AbstractedFS):
            def open(self, filename, mode):
                file = super().open(filename, mode)
                return BreakingFile(file) if breaks else file

        class Handler(FTPHandler):
            authorizer = DummyAuthorizer()
            abstracted_fs = Files
            use_sendfile = False
            auth_failed_timeout = 0
            proto_cmds: ClassVar = {
                k: v
                for k, v in FTPHandler.proto_cmds.items()
                if not (is_old and k in ("MLSD", "REST"))
            }

        Handler.authorizer.add_user("reader", "s3cr@t", str(root))
        server = FTPServer(("127.0.0.1", 0), Handler, IOLoop())

        def serve():
            while not stop.is_set():
                server.ioloop.loop(0.02, blocking=False)
            server.close_all()

        threads.append(threading.Thread(target=serve))
        threads[-1].start()
        return f"ftp://{LOGIN}127.0.0.1:{server.address[1]}/"

    yield start
    stop.set()
    for thread in threads:
        thread.join()


@pytest.fixture
def http(tree):
    servers = []

    def start(breaks=False, certificate=None):
        class Handler(SimpleHTTPRequestHandler):
            def log_message(self, *_):
                pass

            def do_GET(self):
                path = Path(self.translate_path(self.path))
                if (
                    self.headers["Authorization"]
                    != f"Basic {base64.b64encode(b'reader:s3cr@t').decode()}"
                ):
                    return self.send_error(401)
                if not path.is_file():
                    return super().do_GET()
                data, first = path.read_bytes(), int(self.headers.get("Range", "bytes=0-")[6:-1])
                self.send_response(206 if first else 200)
                self.send_header("Content-Length", len(data) - first)
                if first:
                    self.send_header("Content-Range", f"bytes {first}-{len(data) - 1}/{len(data)}")
                self.end_headers()
                return self.wfile.write(data[first : BREAK_AT if breaks else None])

        servers.append(
            server := ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tree))
        )
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        return f"http{'s' * bool(certificate)}://{LOGIN}127.0.0.1:{server.server_port}/"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def sync(yure, center):
    def sync(*mirrors, code=0, flags=()):
        report = yure(
            "sync", center, *(f"--mirror={m}" for m in mirrors), *flags, "--json", code=code
        )
        assert "s3cr" not in f"{report}{yure.stderr}"
        return report

    return sync


def archive_bytes(tree):
    return sum(path.stat().st_size for path in tree.rglob("*.tar.gz"))


@pytest.mark.parametrize("kind", ["ftp", "old ftp", "http"])
def test_only_new_events_are_fetched_from_a_mirror_that_answers(sync, tree, ftp, http, kind):
    mirrors = (
        f"ftp://127.0.0.1:{free_ports(1)[0]}/",
        http() if kind == "http" else ftp(is_old=kind != "ftp"),
    )
    report = sync(*mirrors)
    assert (report["received_bytes"], len(report["mirror_failures"])) == (archive_bytes(tree), 1)
    assert [event["status_counts"] for event in report["events"]] == [{"complete": 3}]
    assert sync(*mirrors)["received_bytes"] == 0
    add_event(tree, 9, packed=False)
    report = sync(*mirrors)
    assert (report["fetched"], report["known"], report["new_records"]) == (
        ["2025/01/20250109235900/"],
        1,
        3,
    )


@pytest.mark.parametrize("kind", ["ftp", "http"])
def test_a_mirror_that_fails_mid_file_is_continued_on_the_next(sync, tree, ftp, http, kind):
    report = sync(ftp(breaks=True), http()) if kind == "ftp" else sync(http(breaks=True), ftp())
    assert (report["new_records"], report["resumed"], report["problems"]) == (3, 1, [])
    assert report["received_bytes"] == archive_bytes(tree) + 1024


def test_a_break_is_resumed_by_the_next_run_and_nothing_half_is_imported(sync, tree, ftp, http):
    report = sync(http(breaks=True), code=1)
    assert (report["new_records"], report["fetched"]) == (0, [])
    report = sync(ftp())
    assert (report["new_records"], report["received_bytes"]) == (
        3,
        archive_bytes(tree) - BREAK_AT + 1024,
    )


def test_a_damaged_archive_is_fetched_from_another_mirror(sync, tree, ftp, tmp_path):
    (path,) = shutil.copytree(tree, tmp_path / "bad").rglob("*.tar.gz")
    path.write_bytes(path.read_bytes()[:-8] + bytes(8))
    bad = ftp(tmp_path / "bad")
    report = sync(bad, code=1)
    assert (
        report["new_records"] == 0
        and "event.knt.tar.gz: it cannot be unpacked" in report["problems"][0]
    )
    assert sync(bad, ftp())["new_records"] == 3


def test_credentials_come_from_a_netrc_file_and_wrong_ones_are_reported(sync, center, ftp):
    mirror = ftp().replace(LOGIN, "")
    assert "530" in sync(mirror, code=1)["mirror_failures"][0]
    (center / "netrc").write_text("machine 127.0.0.1 login reader password s3cr@t\n")
    assert sync(mirror)["new_records"] == 3


def test_https_checks_the_certificate(sync, http, tmp_path, monkeypatch):
    pem = tmp_path / "server.pem"
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=a -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*request.split(), "-keyout", pem, "-out", pem], check=True, capture_output=True)
    mirror = http(certificate=pem)
    assert "CERTIFICATE_VERIFY_FAILED" in sync(mirror, code=1)["mirror_failures"][0]
    monkeypatch.setenv("SSL_CERT_FILE", str(pem))
    assert sync(mirror)["new_records"] == 3


def test_older_events_can_be_skipped(sync, tree, http):
    add_event(tree, 9)
    (event,) = sync(http(), flags=["--since", "2025-01-05"])["events"]
    assert event["id"].startswith("20250109")


def test_a_full_disk_stops_it_before_anything_is_fetched(sync, center, http):
    settings = center / "center.toml"
    settings.write_text(settings.read_text().replace("min_free_mib = 1", f"min_free_mib = {2**39}"))
    report = sync(http(), code=1)
    assert report["received_bytes"] == 0 and "not enough disk space" in report["problems"][0]


def test_a_file_that_was_half_uploaded_is_fetched_again(sync, tree, ftp):
    path, mirror = add_event(tree, 9, packed=False) / "AAA001.NS", ftp()
    (path.parent / "maps.img.tar.gz").write_bytes(b"pictures")
    whole = path.read_bytes()
    path.write_bytes(whole[:5000])
    assert sync(mirror)["events"][1]["status_counts"] == {"complete": 2, "partial": 1}
    path.write_bytes(whole)
    assert sync(mirror)["events"][0]["status_counts"] == {"complete": 3}
