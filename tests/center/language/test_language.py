import re
from pathlib import Path

import pytest

import center
from center.language.translator import Translator, catalogue
from center.settings import ArraySection

JAPANESE = Translator(ArraySection(language="ja", time_zone="Asia/Tokyo"))


def test_every_phrase_has_its_japanese_with_the_same_values():
    texts = (
        p.read_text()
        for p in Path(center.__file__).parent.rglob("*")
        if p.suffix in (".py", ".html", ".svg")
    )
    used = {
        m[2]
        for text in texts
        for m in re.finditer(r"""(?:\b_|\._)\(\s*(["'])(.*?)\1\s*[,)]""", text)
    }
    assert len(used) > 200 and used - catalogue()["phrases"].keys() == set()
    for english, japanese in (catalogue()["phrases"] | catalogue()["messages"]).items():
        values = [f"<{n}>" for n in range(english.count("{"))]
        assert sorted(re.findall(r"<\d>", japanese.format(*values))) == values, english


@pytest.mark.parametrize(
    ("english", "japanese"),
    [
        (
            "flash has stalled; recording to memory",
            "フラッシュが応答しません。メモリに収録しています",
        ),
        ("it triggered at 2026-03-11T05:46:00Z", "2026-03-11 14:46:00 JST にトリガしました"),
        ("excluded by duty: open, {0} offline", "duty が除外：open, {0} offline"),
        ("an alarm of a later version", "an alarm of a later version"),
    ],
)
def test_a_message_is_translated_but_never_what_a_user_typed(english, japanese):
    assert JAPANESE.message(english) == japanese
