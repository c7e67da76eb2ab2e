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

from center.http_client import open_url
from center.recipients import Recipient, RecipientKind
from center.store.outbox import AlertMessage
from common.errors import YureError, cause
from common.messages.center_alarms import DeliveryError
from common.messages.message import Message, message_of, verbatim

_TIMEOUT_S = 15.0
_USUAL_BAUD = 9600


class _LastWarning(logging.Handler):
    """Apprise tells only its log why it failed."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.of_thread = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        self.of_thread.last = verbatim(record.getMessage()[:200])


_apprise_log = _LastWarning()
logging.getLogger("apprise").addHandler(_apprise_log)
logging.getLogger("apprise").propagate = False  # its lines may hold addresses


def mistake_in(recipient: Recipient) -> Message | None:
    """Why nothing can ever be sent there."""
    try:
        if recipient.kind is RecipientKind.APPRISE:
            _service(recipient)
        elif (parts := urlsplit(recipient.address)).scheme == "serial":
            _line(recipient)
        elif not parts.hostname or (parts.port is None and parts.scheme == "tcp"):
            return DeliveryError.ADDRESS_WITHOUT_HOST()
    except YureError as error:
        return message_of(error)
    except ValueError:
        return DeliveryError.ADDRESS_UNREADABLE()
    return None


def send_alert(
    recipient: Recipient, alert: AlertMessage, number: int, is_late: bool, folder: Path
) -> None:
    """Raises YureError, whose words hold nothing secret."""
    if mistake := mistake_in(recipient):
        raise YureError(mistake)
    if recipient.kind is RecipientKind.WEBHOOK:
        more = {"number": number, "title": alert.title, "text": alert.body, "delayed": is_late}
        _post_webhook(recipient, msgspec.json.encode(alert.document | more))
    elif recipient.kind is RecipientKind.TELEGRAM:
        _send_telegram(recipient, alert.telegram.encode("ascii", "replace"))
    else:
        has_map = alert.attachment and (folder / alert.attachment).is_file()
        _notify(recipient, alert, folder / str(alert.attachment) if has_map else None)


def _service(recipient: Recipient) -> apprise.Apprise:
    service = apprise.Apprise(
        asset=apprise.AppriseAsset(async_mode=False, app_id="yure", app_desc="yure")
    )
    if not service.add(recipient.address):
        raise YureError(DeliveryError.ADDRESS_UNKNOWN())
    return service


def _notify(recipient: Recipient, alert: AlertMessage, picture: Path | None) -> None:
    _apprise_log.of_thread.last = DeliveryError.NOT_TAKEN()
    is_taken = _service(recipient).notify(
        title=alert.title,
        body=alert.body,
        body_format=apprise.NotifyFormat.TEXT,
        notify_type=apprise.NotifyType.WARNING,
        attach=str(picture.absolute()) if picture else None,
    )
    if not is_taken:
        raise YureError(_apprise_log.of_thread.last)


def _post_webhook(recipient: Recipient, data: bytes) -> None:
    headers = {"Content-Type": "application/json"}
    try:
        with open_url(recipient.address, _TIMEOUT_S, "POST", headers, data) as response:
            if not 200 <= response.status_code < 300:
                raise YureError(DeliveryError.HTTP_STATUS(status=response.status_code))
    except requests.Timeout:
        raise YureError(DeliveryError.NO_ANSWER()) from None
    except requests.exceptions.SSLError:
        raise YureError(DeliveryError.UNTRUSTED()) from None
    except requests.RequestException:
        raise YureError(DeliveryError.UNREACHABLE()) from None


def _line(recipient: Recipient) -> tuple[str, int]:
    parts = urlsplit(recipient.address)
    if parts.netloc or not parts.path:
        raise YureError(DeliveryError.ADDRESS_NOT_SERIAL())
    return parts.path, int(parse_qs(parts.query).get("baud", [str(_USUAL_BAUD)])[0])


def _send_telegram(recipient: Recipient, data: bytes) -> None:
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
