"""Hands one alert to one recipient: by Apprise, to a webhook, or as a telegram."""

import logging
import socket
import termios
import threading
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import apprise
import msgspec
import requests
import serial

from center.recipients import Recipient, RecipientKind
from center.store.outbox import AlertMessage
from common.errors import YureError, cause

_TIMEOUT_S = 15.0
_USUAL_BAUD = 9600


class _Complaints(logging.Handler):
    """Apprise tells only its log why it failed."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.of_thread = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        self.of_thread.last = record.getMessage()


_complaints = _Complaints()
logging.getLogger("apprise").addHandler(_complaints)
logging.getLogger("apprise").propagate = False  # its lines may hold addresses


def mistake_in(recipient: Recipient) -> str | None:
    """Why nothing can ever be sent there."""
    try:
        if recipient.kind is RecipientKind.APPRISE:
            _service(recipient)
        elif (parts := urlsplit(recipient.address)).scheme == "serial":
            _line(recipient)
        elif not parts.hostname or (parts.port is None and parts.scheme == "tcp"):
            return "it needs a host, and tcp:// a port"
    except YureError as error:
        return str(error)
    except ValueError:
        return "the address cannot be read"
    return None


def send_alert(
    recipient: Recipient, alert: AlertMessage, number: int, is_late: bool, folder: Path
) -> None:
    """Raises YureError, whose words hold nothing secret."""
    if mistake := mistake_in(recipient):
        raise YureError(mistake)
    if recipient.kind is RecipientKind.WEBHOOK:
        more = {"number": number, "title": alert.title, "text": alert.body, "delayed": is_late}
        _delivery(recipient, msgspec.json.encode(alert.document | more))
    elif recipient.kind is RecipientKind.TELEGRAM:
        _wire(recipient, alert.telegram.encode("ascii", "replace"))
    else:
        has_map = alert.attachment and (folder / alert.attachment).is_file()
        _notify(recipient, alert, folder / str(alert.attachment) if has_map else None)


def _service(recipient: Recipient) -> apprise.Apprise:
    service = apprise.Apprise(
        asset=apprise.AppriseAsset(async_mode=False, app_id="yure", app_desc="yure")
    )
    if not service.add(recipient.address):
        raise YureError("Apprise does not know this address")
    return service


def _notify(recipient: Recipient, alert: AlertMessage, picture: Path | None) -> None:
    _complaints.of_thread.last = "it was not taken"
    is_taken = _service(recipient).notify(
        title=alert.title,
        body=alert.body,
        body_format=apprise.NotifyFormat.TEXT,
        notify_type=apprise.NotifyType.WARNING,
        attach=str(picture.absolute()) if picture else None,
    )
    if not is_taken:
        raise YureError(_complaints.of_thread.last[:200])


def _delivery(recipient: Recipient, data: bytes) -> None:
    headers = {"Content-Type": "application/json"}
    try:
        # A redirect would turn it into a GET, which succeeds and tells nobody.
        with requests.post(
            recipient.address,
            data,
            headers=headers,
            timeout=_TIMEOUT_S,
            allow_redirects=False,
            stream=True,
        ) as response:
            if not 200 <= response.status_code < 300:
                raise YureError(f"it answered {response.status_code}")
    except requests.Timeout:
        raise YureError("it does not answer") from None
    except requests.exceptions.SSLError:
        raise YureError("its certificate is not trusted") from None
    except requests.RequestException:
        raise YureError("it cannot be reached") from None


def _line(recipient: Recipient) -> tuple[str, int]:
    parts = urlsplit(recipient.address)
    if parts.netloc or not parts.path:
        raise YureError("write it as serial:///dev/ttyS0?baud=9600")
    return parts.path, int(parse_qs(parts.query).get("baud", [str(_USUAL_BAUD)])[0])


def _wire(recipient: Recipient, data: bytes) -> None:
    parts = urlsplit(recipient.address)
    try:
        if parts.scheme == "tcp":
            with socket.create_connection((parts.hostname, parts.port or 0), _TIMEOUT_S) as line:
                line.sendall(data)
        else:
            path, baud = _line(recipient)
            with serial.Serial(
                path, baud, write_timeout=_TIMEOUT_S + 10 * len(data) / baud
            ) as port:
                port.write(data)
                port.flush()
    except (OSError, ValueError, ZeroDivisionError, termios.error) as error:
        raise YureError(cause(error)) from None
