"""What the fuzzer must know of a parser."""

from collections.abc import Callable, Sequence
from pathlib import Path
from random import Random

import msgspec

Mutation = Callable[[Random, bytes], bytes]


class FuzzTarget(msgspec.Struct, frozen=True):
    samples: Sequence[bytes]  # each must be taken
    mutate: Mutation
    parse: Callable[[bytes, Path], object]  # it is given an empty folder
    refusals: tuple[type[Exception], ...] = ()  # its documented errors

    def input(self, seed: int, number: int) -> bytes:
        """The samples come first."""
        if number < len(self.samples):
            return self.samples[number]
        random = Random(f"{seed} {number}")
        return self.mutate(random, random.choice(self.samples))


def written(path: Path, data: bytes) -> Path:
    path.write_bytes(data)
    return path
