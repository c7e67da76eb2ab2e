"""Accounts, logins, tokens and the audit log. No secret is held, only its digest."""

from contextlib import AbstractContextManager
from enum import StrEnum

import msgspec

from center.documents.logs import AuditEntry
from center.store.database import Database, pack_message, unpack_message
from common.messages.message import Message, verbatim
from common.utc import to_iso

_LONGEST_RESULT = 500
_HOLDERS = ("accounts", "passes")


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


class Identity(msgspec.Struct, frozen=True):
    name: str
    role: Role
    is_token: bool = False
    is_locked: bool = False  # by a restore, until an operator unlocks it


class Attempt(msgspec.Struct, frozen=True):
    time_s: float
    name: str
    address: str
    has_passed: bool


class Access:
    def __init__(self, database: Database) -> None:
        self._db = database

    def transaction(self) -> AbstractContextManager[None]:
        return self._db.transaction()

    def holders(self) -> list[Identity]:
        rows = self._db.rows(
            "SELECT name, role, 0, is_locked FROM accounts "
            "UNION ALL SELECT name, role, 1, is_locked FROM passes WHERE is_token ORDER BY 3, 1"
        )
        return [Identity(row[0], Role(row[1]), bool(row[2]), bool(row[3])) for row in rows]

    def role_of(self, name: str) -> Role | None:
        return next((h.role for h in self.holders() if h.name.lower() == name.lower()), None)

    def account(self, name: str) -> tuple[Identity, str] | None:
        """With its password's hash."""
        sql = "SELECT name, role, is_locked, password FROM accounts WHERE name = ?"
        row = self._db.row(sql, name)
        return (Identity(row[0], Role(row[1]), False, bool(row[2])), row[3]) if row else None

    def put_account(self, holder: Identity, password: str) -> None:
        self._db.insert("accounts", name=holder.name, role=holder.role.value, password=password)
        self._db.rows("DELETE FROM attempts WHERE name = ? AND NOT has_passed", holder.name)

    def lock_all(self) -> None:
        """It ends every login too."""
        with self.transaction():
            self._db.rows("DELETE FROM passes WHERE NOT is_token")
            for table in _HOLDERS:
                self._db.rows(f"UPDATE {table} SET is_locked = 1")

    def unlock(self, name: str) -> bool:
        sql = "SET is_locked = 0 WHERE name = ? RETURNING 1"
        return any(self._db.rows(f"UPDATE {table} {sql}", name) for table in _HOLDERS)

    def take_over(self, other: "Access") -> None:
        """Its accounts and tokens replace these."""
        with self.transaction():
            for table in _HOLDERS:
                rows = other._db.dicts(f"SELECT * FROM {table}")
                self._db.rows(f"DELETE FROM {table}")
                for row in rows:
                    self._db.insert(table, **row)

    def remove(self, name: str) -> bool:
        """An account with its logins, or a token."""
        passes = self._db.rows("DELETE FROM passes WHERE name = ? RETURNING 1", name)
        return bool(
            self._db.rows("DELETE FROM accounts WHERE name = ? RETURNING 1", name) or passes
        )

    def add_pass(self, digest: str, holder: Identity, ends_s: float | None) -> None:
        own = {"name": holder.name, "role": holder.role.value, "is_token": holder.is_token}
        self._db.insert("passes", digest=digest, ends_s=ends_s, **own)

    def holder_of(self, digest: str, now_s: float) -> Identity | None:
        sql = "SELECT name, role, is_token FROM passes WHERE digest = ? AND NOT is_locked"
        row = self._db.row(f"{sql} AND coalesce(ends_s > ?, 1)", digest, now_s)
        return Identity(row[0], Role(row[1]), bool(row[2])) if row else None

    def display_of(self, digest: str) -> Identity | None:
        """Whether or not its login has ended."""
        row = self._db.row("SELECT name FROM passes WHERE digest = ? AND is_display", digest)
        return Identity(row[0], Role.VIEWER) if row else None

    def make_display(self, digest: str) -> None:
        self._db.rows("UPDATE passes SET is_display = 1 WHERE digest = ?", digest)

    def end_pass(self, digest: str) -> None:
        self._db.rows("DELETE FROM passes WHERE digest = ? AND NOT is_token", digest)

    def attempts(self, name: str, address: str) -> list[Attempt]:
        rows = self._db.dicts("SELECT * FROM attempts WHERE name = ? OR address = ?", name, address)
        return [Attempt(**row) for row in rows]

    def add_attempt(self, time_s: float, name: str, address: str) -> None:
        self._db.rows("INSERT INTO attempts VALUES (?, ?, ?, 0)", time_s, name, address)

    def pass_attempts(self, time_s: float, name: str, address: str) -> None:
        self._db.rows("DELETE FROM attempts WHERE name = ? AND address = ?", name, address)
        self._db.rows("INSERT INTO attempts VALUES (?, ?, ?, 1)", time_s, name, address)

    def forget(self, now_s: float, failures_before_s: float) -> None:
        self._db.rows("DELETE FROM attempts WHERE time_s < ? AND NOT has_passed", failures_before_s)
        self._db.rows("DELETE FROM passes WHERE ends_s < ? AND NOT is_display", now_s)

    def note(
        self, now_ns: int, who: str, address: str | None, action: str, detail: str, result: Message
    ) -> int:
        texts = detail[:2000].encode(errors="replace").decode(), _packed(result)
        sql = "INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?, ?) RETURNING id"
        return int(self._db.row(sql, now_ns, who, address, action, *texts)[0])

    def has_noted(self, since_ns: int, who: str, address: str, result: Message) -> bool:
        """Among the newest entries."""
        newest = "SELECT * FROM audit ORDER BY id DESC LIMIT 1000"
        same = "time_ns >= ? AND who = ? AND address = ? AND result = ?"
        sql = f"SELECT 1 FROM ({newest}) WHERE {same}"
        return self._db.row(sql, since_ns, who, address, _packed(result)) is not None

    def note_result(self, number: int, result: Message) -> None:
        self._db.rows("UPDATE audit SET result = ? WHERE id = ?", _packed(result), number)

    def audit(self, newest: int) -> list[AuditEntry]:
        entries = []
        for row in self._db.dicts("SELECT * FROM audit ORDER BY id DESC LIMIT ?", newest):
            number, time, result = (
                row.pop("id"),
                to_iso(row.pop("time_ns")),
                unpack_message(row.pop("result")),
            )
            entries.append(AuditEntry(number, time, **row, result=str(result), result_code=result))
        return entries


def _packed(result: Message) -> str:
    text = str(result)
    return pack_message(verbatim(text[:_LONGEST_RESULT]) if len(text) > _LONGEST_RESULT else result)
