"""A document keeps its reasons and alarms as codes, and shows their English beside them."""

from msgspec import Struct
from msgspec.structs import force_setattr


def fill_sentences(document: Struct, *kinds: str) -> None:
    """Sets `reasons` from `reason_codes`, and likewise for each kind. Call it in __post_init__."""
    for kind in kinds:
        force_setattr(document, f"{kind}s", tuple(map(str, getattr(document, f"{kind}_codes"))))


def table_columns(kind: type[Struct]) -> list[str]:
    """Its fields without the codes, which no cell can hold."""
    return [name for name in kind.__struct_fields__ if not name.endswith(("_code", "_codes"))]
