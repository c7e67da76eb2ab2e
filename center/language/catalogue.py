"""The Japanese translations, from ja.po. `make translations` brings that file up to date."""

import io
from functools import cache
from gettext import GNUTranslations
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from babel.messages import Catalog

PATH = Path(__file__).with_name("ja.po")


def japanese_catalogue() -> "Catalog":
    from babel.messages.pofile import read_po

    with PATH.open("rb") as file:
        return read_po(file)


@cache
def japanese() -> GNUTranslations:
    """It is compiled in memory, so that no built file can be out of date."""
    from babel.messages.mofile import write_mo

    write_mo(compiled := io.BytesIO(), japanese_catalogue())
    return GNUTranslations(io.BytesIO(compiled.getvalue()))
