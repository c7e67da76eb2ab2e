"""FTP and HTTP(S) servers that hold the same tree of files."""

import ftplib
import math
import netrc
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from html.parser import HTMLParser
from http import HTTPStatus
from pathlib import Path
from typing import Protocol
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit

import msgspec
from requests import Response

from center.http_client import FAILURES, basic_login, chunks_of, failure_cause, open_url, read_body
from common.errors import YureError

_TIMEOUT_S = 30.0
_CHUNK_BYTES = 64 * 1024
_LARGEST_LISTING_BYTES = 32 * 2**20
_FAILURES = (ftplib.Error, EOFError, *FAILURES)


class MirrorError(YureError):
    pass


class Transfer(msgspec.Struct, frozen=True):
    start: int  # 0 if the server cannot resume
    size_bytes: int | None  # of the whole file
    chunks: Iterator[bytes]


class Mirror(Protocol):
    label: str  # its address, with no credentials

    def names(self, folder: str) -> list[str]:
        """What a folder holds. The name of a folder ends in a slash."""

    def size_bytes(self, path: str) -> int | None: ...

    def get(self, path: str, start: int) -> Transfer: ...

    def close(self) -> None: ...


@contextmanager
def _naming_errors(mirror: Mirror, path: str) -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        mirror.close()
        words = failure_cause(error)
        raise MirrorError(f"{mirror.label}{path}: {words or 'the connection closed'}") from None


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.targets: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.targets += [value for name, value in attrs if (tag, name) == ("a", "href") and value]


class _Http:
    def __init__(self, label: str, login: tuple[str, str] | None) -> None:
        self.label = label
        self._authorization = basic_login(*login) if login else None

    def names(self, folder: str) -> list[str]:
        with _naming_errors(self, folder):
            response = self._open(folder)
            page, base = read_body(response, _LARGEST_LISTING_BYTES, math.inf), response.url
            if len(page) > _LARGEST_LISTING_BYTES:
                raise ValueError(f"the listing is over {_LARGEST_LISTING_BYTES >> 20} MiB")
            links = _Links()
            links.feed(page.decode(errors="replace"))
            targets = (urljoin(base, target.partition("#")[0]) for target in links.targets)
            return [unquote(t[len(base) :]) for t in targets if t.startswith(base) and "?" not in t]

    def get(self, path: str, start: int) -> Transfer:
        with _naming_errors(self, path):
            response = self._open(path, headers={"Range": f"bytes={start}-"} if start else {})
            if response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                response = self._open(path)
            response.raise_for_status()
        part = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        start, size_bytes = (
            (int(part[1]), int(part[2])) if part else (0, response.raw.length_remaining)
        )

        def chunks() -> Iterator[bytes]:
            with _naming_errors(self, path):
                yield from chunks_of(response)

        return Transfer(start, size_bytes, chunks())

    def size_bytes(self, path: str) -> int | None:
        with _naming_errors(self, path), self._open(path, "HEAD") as response:
            return int(response.headers.get("Content-Length", 0)) or None if response.ok else None

    def close(self) -> None:
        pass

    def _open(
        self, path: str, method: str = "GET", headers: dict[str, str] | None = None
    ) -> Response:
        address = self.label + quote(path)
        return open_url(address, _TIMEOUT_S, method, headers, None, self._authorization, self.label)


class _Ftp:
    def __init__(self, label: str, url: SplitResult, login: tuple[str, str] | None) -> None:
        self.label = label
        self._address = url.hostname or "", url.port or ftplib.FTP_PORT
        self._root = unquote(url.path).rstrip("/") + "/"
        self._login = login or ()
        self._ftp: ftplib.FTP | None = None

    def names(self, folder: str) -> list[str]:
        with _naming_errors(self, folder):
            ftp = self._connection()
            ftp.cwd(self._root + folder)
            with suppress(ftplib.error_perm):
                kinds = {name: facts.get("type", "").lower() for name, facts in ftp.mlsd()}
                return [
                    n + ("/" if k == "dir" else "")
                    for n, k in kinds.items()
                    if k in ("file", "dir")
                ]
            # An old server only lists names, and a folder is what can be entered.
            names = [name.rpartition("/")[2] for name in ftp.nlst()]
            return [name + ("/" if self._is_folder(ftp, folder + name) else "") for name in names]

    def get(self, path: str, start: int) -> Transfer:
        with _naming_errors(self, path):
            size_bytes, ftp = self.size_bytes(path), self._connection()
            try:
                line = ftp.transfercmd(f"RETR {self._root}{path}", start or None)
            except ftplib.error_perm:
                line, start = ftp.transfercmd(f"RETR {self._root}{path}"), 0

        def chunks() -> Iterator[bytes]:
            with _naming_errors(self, path):
                with line:
                    while chunk := line.recv(_CHUNK_BYTES):
                        yield chunk
                ftp.voidresp()

        return Transfer(start, size_bytes, chunks())

    def size_bytes(self, path: str) -> int | None:
        with _naming_errors(self, path):
            ftp = self._connection()
            ftp.voidcmd("TYPE I")
            with suppress(ftplib.error_perm):
                return ftp.size(self._root + path)
        return None

    def close(self) -> None:
        if self._ftp:
            self._ftp.close()
        self._ftp = None

    def _connection(self) -> ftplib.FTP:
        if self._ftp is None:
            self._ftp = ftplib.FTP(timeout=_TIMEOUT_S)
            self._ftp.connect(*self._address)
            self._ftp.login(*self._login)
        return self._ftp

    def _is_folder(self, ftp: ftplib.FTP, path: str) -> bool:
        try:
            ftp.cwd(self._root + path)
        except ftplib.error_perm:
            return False
        return True


def open_mirror(address: str, netrc_path: Path) -> Mirror:
    """It connects when it is first used. Credentials come from the address, or a netrc file."""
    try:
        url = urlsplit(address.strip())
        is_sound = url.scheme in ("ftp", "http", "https") and url.hostname and url.port != 0
    except ValueError:
        is_sound = False
    if not is_sound or "@" in url.path + url.query + url.fragment:
        shown = re.sub(r"(//)?[^/]*:.*@|[^/]*@", "", address)
        raise YureError(
            f"the mirror {shown!r} is not an ftp, http or https address; "
            "in a password, write / ? # as %2F %3F %23"
        )
    label = f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path.rstrip('/')}/"
    login = _stored_login(url.hostname or "", netrc_path)
    if url.username:
        login = unquote(url.username), unquote(url.password or "") or (login or ("", ""))[1]
    return _Ftp(label, url, login) if url.scheme == "ftp" else _Http(label, login)


def _stored_login(host: str, own: Path) -> tuple[str, str] | None:
    for path in (own, Path(os.environ.get("NETRC") or Path.home() / ".netrc")):
        try:
            if path.is_file() and (found := netrc.netrc(path).authenticators(host)):
                return found[0], found[2]
        except netrc.NetrcParseError as error:  # its message may quote a password
            raise YureError(f"{path}: line {error.lineno} is not in netrc's format") from None
    return None
