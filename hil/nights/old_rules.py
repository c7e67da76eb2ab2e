"""Rules that once told people wrong. With any one of them put back, the nights must fail."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from hil.rewriting import rewritten

_JUDGE, _ASSOCIATION = "center.events.confirmation:Judge", "center.events.association:Association"

# For each, the methods to change, with a part of the source and what takes that part's place.
OLD_RULES: dict[str, list[tuple[str, str, str]]] = {}


@contextmanager
def with_old_rule(name: str) -> Iterator[None]:
    with ExitStack() as stack:
        for change in OLD_RULES[name]:
            stack.enter_context(rewritten(*change))
        yield
