"""Epochs for the blocks that a center makes itself, so that one made twice is stored once."""

import hashlib


def epoch_of(facts: object, samples: bytes = b"") -> int:
    """Stores hold its values, so they must never change."""
    digest = hashlib.blake2b(repr(facts).encode() + samples, digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)
