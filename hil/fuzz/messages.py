"""Targets: the wire, blocks, a partner's messages and updates."""

import hashlib
from pathlib import Path
from random import Random
from typing import Any

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from center.documents.stations import Profile
from center.operate.updates.package import Package, read_package, signer_of
from center.outlets.partner import messages
from center.store.stations import EnrolledStation, Enrolment
from common import release, wire
from common.block import BlockError, decode_block, place_of
from common.errors import YureError
from hil.fuzz import samples
from hil.fuzz.checksums import mutate_block
from hil.fuzz.mutations import mutate_bytes, mutate_text, mutate_values
from hil.fuzz.target import FuzzTarget, written


def _mutate_frame(random: Random, frame: bytes) -> bytes:
    if random.random() < 0.5:
        return mutate_bytes(random, frame)
    return frame[:1] + mutate_values(random, frame[1:])


def wire_up(_: Path) -> FuzzTarget:
    frames = list(map(wire.encode, samples.from_station()))
    return FuzzTarget(
        frames, _mutate_frame, lambda f, _: wire.decode_from_station(f), (wire.WireError,)
    )


def wire_down(_: Path) -> FuzzTarget:
    frames = list(map(wire.encode, samples.from_center()))
    return FuzzTarget(
        frames, _mutate_frame, lambda f, _: wire.decode_from_center(f), (wire.WireError,)
    )


def block(_: Path) -> FuzzTarget:
    return FuzzTarget(
        samples.blocks(), mutate_block, lambda b, _: (place_of(b), decode_block(b)), (BlockError,)
    )


def partner(_: Path) -> FuzzTarget:
    """An input's first byte says which kind of message is awaited."""
    station = EnrolledStation(
        "A", "k" * 40, 38.0, 141.0, samples.START_NS, gal_per_count=(1.0, 1.0, 1.0)
    )
    questions = (
        messages.AskStatus(),
        messages.AskStations("digest"),
        messages.AskRecords(1),
        messages.AskBlocks("A", samples.START_S, samples.START_S + 60),
    )
    answers = (
        messages.PartnerStatus("primary", ["disk"], 2, ["digest"], False, [(1, 2, 3)]),
        messages.PartnerStations("digest", [Enrolment(station, None, None, Profile())]),
        messages.PartnerRecords(1, [("A", samples.RECORD)]),
        messages.PartnerBlocks(samples.blocks()[:1], [samples.REPAIR]),
    )
    kinds: list[Any] = [messages.Question] * len(questions) + list(map(type, answers))
    return FuzzTarget(
        [bytes([at]) + messages.encode(m) for at, m in enumerate((*questions, *answers))],
        lambda random, data: data[:1] + _mutate_frame(random, data[1:]),
        lambda data, _: messages.decode(data[1:], kinds[data[0]]),
        (messages.PartnerError,),
    )


def update(_: Path) -> FuzzTarget:
    key, payload = Ed25519PrivateKey.from_private_bytes(bytes(32)), b"payload"
    facts = ("1.0", samples.START_NS, len(payload), hashlib.sha256(payload).hexdigest())

    def signed(manifest: bytes) -> bytes:
        text = manifest.decode(errors="replace")
        return Package(text, key.sign(release.signed_text(text)).hex(), payload).to_bytes()

    def mutate(random: Random, data: bytes) -> bytes:
        if random.random() < 0.3:
            return mutate_bytes(random, data)
        return signed(mutate_text(random, data.partition(b"\n")[0]))

    return FuzzTarget(
        [signed(msgspec.json.encode(release.ReleaseManifest(release.FORMAT, *facts)))],
        mutate,
        lambda data, folder: read_package(written(folder / "u", data)).verified(signer_of(key)),
        (YureError,),
    )
