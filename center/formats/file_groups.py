"""Sorts files into small groups that can each be read alone, so memory stays flat."""

from collections.abc import Iterable

import msgspec

from common.utc import SECOND_NS

# Samples of one sensor that lie further apart than this are different records.
LONGEST_GAP_NS = 600 * SECOND_NS


class FileGroup(msgspec.Struct, frozen=True, order=True):
    """A file holds samples under this key in this span of time."""

    key: str
    start_ns: int = 0
    end_ns: int = 0


def group_files(claims_by_file: Iterable[list[FileGroup]]) -> list[list[int]]:
    """The indices of files whose claims touch, directly or through other files."""
    claims = sorted((c, i) for i, claims in enumerate(claims_by_file) for c in claims)
    leader = {index: index for _, index in claims}

    def find(index: int) -> int:
        while leader[index] != index:
            leader[index] = leader[leader[index]]
            index = leader[index]
        return index

    key, end_ns, previous = None, 0, 0
    for claim, index in claims:
        if claim.key == key and claim.start_ns <= end_ns + LONGEST_GAP_NS:
            leader[find(index)] = find(previous)
            end_ns = max(end_ns, claim.end_ns)
        else:
            key, end_ns = claim.key, claim.end_ns
        previous = index
    groups: dict[int, list[int]] = {}
    for index in sorted(leader):
        groups.setdefault(find(index), []).append(index)
    return list(groups.values())
