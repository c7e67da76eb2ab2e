"""The status that a record's reasons give it, the same for files, imports and stations."""

from collections.abc import Iterable
from typing import NamedTuple

from center.documents.records import Status
from common.messages.message import Message
from common.messages.reasons import Reason


class Verdict(NamedTuple):
    status: Status
    reasons: tuple[Message, ...] = ()


def judge_record(is_measured: bool, reasons: Iterable[Message]) -> Verdict:
    found = tuple(dict.fromkeys(reasons))
    if not is_measured:
        return Verdict(Status.EXCLUDED, found or (Reason.NO_MOTION(),))
    return Verdict(Status.PARTIAL if found else Status.COMPLETE, found)
