"""The entries of the lists of commands and alerts, and of the audit log."""

from msgspec import Struct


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


class AuditEntry(Struct, frozen=True):
    number: int
    time: str
    who: str
    address: str | None
    action: str
    detail: str
    result: str


class AlertEntry(Struct, frozen=True):
    number: int
    time: str
    to: str  # with no password or token
    title: str
    state: str
    attempts: int
    error: str | None
