"""Mutations that put the checksum right again, so that the code behind it is reached."""

import struct
import zlib
from pathlib import Path
from random import Random

from common.block import MAX_RATE_HZ
from common.ring.entries import EntryKind, pack_entry, scan_entries
from common.utc import LATEST_S, SECOND_NS
from hil.fuzz.mutations import extreme_float, extreme_int, mutate_bytes, mutate_values, rounds

_BLOCK_HEAD = struct.Struct("<BBBBqIqIHIH3d")  # as docs/formats.md gives it
_CASTAGNOLI = 0x82F63B78


def mutate_block(random: Random, data: bytes) -> bytes:
    if len(data) < _BLOCK_HEAD.size + 4 or random.random() < 0.3:
        body = mutate_bytes(random, data[:-4])
    else:
        body = _odd_block(random, data[:-4])
    return body + struct.pack("<I", zlib.crc32(body))


def _odd_block(random: Random, body: bytes) -> bytes:
    fields, samples = list(_BLOCK_HEAD.unpack_from(body)), body[_BLOCK_HEAD.size :]
    near_s = fields[6] // SECOND_NS + random.choice((-86_400, -1, 1, 5, 3600))
    last_s = LATEST_S
    choices: dict[int, float] = {
        1: random.randrange(64),
        2: random.randrange(5),
        3: random.randrange(5),
        4: random.choice((0, -(2**63), 2**63 - 1)),
        5: extreme_int(random) % 2**32,
        6: random.choice((0, last_s, near_s % last_s)) * SECOND_NS,
        7: random.choice((1, 999_999, 9_999_999)),
        8: random.choice((1, 2, 3, 7, 50, 200, 999, MAX_RATE_HZ)),
        9: extreme_int(random) % 2**32,
        **dict.fromkeys((11, 12, 13), extreme_float(random)),
    }
    changed = [random.choice((8, *choices)) for _ in rounds(random)]
    for at in changed:
        fields[at] = choices[at]
    if {1, 8} & {*changed} and fields[8] <= MAX_RATE_HZ:  # the samples must fit them
        size = 12 * fields[8] + (-(-3 * fields[8] // 8) if fields[1] & 2 else 0)
        raw = random.choice((bytes(size), b"\xff" * size, random.randbytes(size)))
        samples = zlib.compress(raw, wbits=-zlib.MAX_WBITS)
    return _BLOCK_HEAD.pack(*fields) + samples


def mutate_entries(random: Random, data: bytes) -> bytes:
    entries = [(EntryKind(kind), payload) for kind, payload in scan_entries(data, Path())]
    others = [at for at, (kind, _) in enumerate(entries) if kind is not EntryKind.BLOCK]
    for at in {random.choice(random.choice((others, range(len(entries))))) for _ in rounds(random)}:
        kind, payload = entries[at]
        if kind is EntryKind.HEADER or random.random() < 0.15:
            entries[at] = random.choice((kind, *EntryKind)), mutate_bytes(random, payload)
        else:
            mutate = mutate_block if kind is EntryKind.BLOCK else mutate_values
            entries[at] = kind, mutate(random, payload)
    data = b"".join(pack_entry(*entry) for entry in entries)
    return mutate_bytes(random, data) if random.random() < 0.2 else data


def mutate_mseed(random: Random, data: bytes) -> bytes:
    """Version 3 has a CRC-32C; the first record's is put right."""
    out = bytearray(mutate_bytes(random, data))
    if out.startswith(b"MS\x03") and len(out) >= 40:
        out[28:32], crc = bytes(4), 2**32 - 1
        for byte in out[: 40 + sum(struct.unpack_from("<BHI", out, 33))]:
            crc ^= byte
            for _ in range(8):
                crc = crc >> 1 ^ _CASTAGNOLI * (crc & 1)
        struct.pack_into("<I", out, 28, crc ^ 2**32 - 1)
    return bytes(out)


def mutate_tar(random: Random, data: bytes) -> bytes:
    """In its first header, or what follows that."""
    out = bytearray(mutate_bytes(random, data[:1024]).ljust(1024)[:1024] + data[1024:])
    if random.random() < 0.3:
        out[156] = random.choice(b"01257LKSxg")  # the member's type
    out[148:156] = b" " * 8
    out[148:156] = b"%06o\0 " % sum(out[:512])
    return bytes(out)
