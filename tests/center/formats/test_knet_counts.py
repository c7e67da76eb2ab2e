import re

from hypothesis import given
from hypothesis import strategies as st

from center.formats.knet_counts import parse_columns

SOUND = st.integers(-9_999_999, 99_999_999).map(lambda count: b"%8d" % count)


def damaged(field, at, byte):
    return field[:at] + bytes([byte]) + field[at + 1 :]


BYTES = st.sampled_from(b" -+09/:\0\xb0\xba\xff") | st.integers(0, 255)


@given(SOUND | st.builds(damaged, SOUND, st.integers(0, 7), BYTES))
def test_a_field_is_read_as_python_reads_it_or_left_to_the_careful_reader(field):
    counts = parse_columns(field + b"        1" * 7 + b" \n", 8)
    if re.fullmatch(rb" *-?\d+", field):
        assert counts.tolist() == [int(field), *[1] * 7]
    else:
        assert counts is None
