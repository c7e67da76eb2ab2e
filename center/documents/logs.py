"""An action's answer, and the entries of the lists of commands and alerts and of the audit log."""

from msgspec import Struct

from common.messages.message import Message


class CommandEntry(Struct, frozen=True):
    number: int
    station: str
    action: str
    arguments: tuple[str, ...]
    made: str
    made_by: str
    progress: str
    text: str
    changed: str
    text_code: Message | None


class AuditEntry(Struct, frozen=True):
    number: int
    time: str
    who: str
    address: str | None
    action: str
    detail: str
    result: str
    result_code: Message


class AlertEntry(Struct, frozen=True):
    number: int
    time: str
    to: str  # with no password or token
    title: str
    state: str
    attempts: int
    error: str | None
    error_code: Message | None


class ActionAnswer(Struct, frozen=True):
    message: str
    commands: tuple[int, ...] = ()
    alerts: tuple[int, ...] = ()
