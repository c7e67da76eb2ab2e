from msgspec.structs import replace

from center.collect.events.station_rows import ignore_rounding
from tests.tabletop import SHORT, bursts


def test_only_a_change_in_the_last_digits_leaves_a_row_as_it_was(tabletop):
    for number, code in enumerate("ABC"):
        tabletop.add(code, 3 * number, bursts((20, 30, 100)), *SHORT)
    tabletop.run(80)
    shown, *_ = tabletop.event().stations
    rounded = replace(shown, pgv_cms=shown.pgv_cms * 1.000001)
    assert ignore_rounding(rounded, shown) == shown
    for changed in (
        replace(rounded, si_cms=shown.si_cms * 1.001),
        replace(rounded, intensity_class="7"),
        replace(rounded, held_s=shown.held_s + 1),
    ):
        assert ignore_rounding(changed, shown) == changed
