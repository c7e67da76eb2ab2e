import numpy as np
import pytest

from center.choices import Mesh
from center.compute.site.amplification import LANDFORMS, avs30_of_log, log_amplification
from center.compute.site.mesh import NO_CODE, mesh_codes


@pytest.mark.parametrize(
    ("name", "heights_m", "published"),
    [
        ("山地", (0, 3000), (1.223, 1.223)),
        ("台地", (10, 400), (2.114, 1.069)),
        ("扇状地", (15, 200), (2.202, 1.190)),
        ("自然堤防", (5, 30), (2.523, 1.728)),
        ("砂州", (0, 10), (2.083, 2.083)),
        ("谷底平野", (10, 500), (2.316, 1.573)),
        ("河道", (0, 10), (1.930, 1.930)),
        ("埋立地", (0, 10), (2.281, 2.281)),
    ],
)
def test_landforms_give_kogakuins_table_and_hold_the_elevation_to_it(name, heights_m, published):
    (form,) = (form for form in LANDFORMS if name in form.names)
    for low_m, high_m in (heights_m, (-5, 4000)):
        found = [10 ** form.log_amplification(height_m) for height_m in (low_m, high_m)]
        assert found == pytest.approx(published, abs=0.001)


def test_avs30_gives_kogakuins_amplification_within_its_range():
    found = 10 ** log_amplification(np.array([50, 100, 400, 1500, 3000]))
    assert found == pytest.approx([3.631, 3.631, 1.357, 0.531, 0.531], abs=0.001)


def test_avs30_is_the_travel_times_mean_and_the_last_layer_goes_on():
    assert avs30_of_log([(10, 100), (50, 400), (90, 900)]) == pytest.approx(30 / (0.1 + 0.05))
    assert avs30_of_log([(10, 100), (15, 400)]) == pytest.approx(30 / (0.1 + 0.05))


def test_mesh_codes_are_those_of_jis_x_0410():
    lat, lon = np.array([35.658581, 36.0, 35.7]), np.array([139.745433, 139.0125, -117.6])
    assert mesh_codes(lat, lon, Mesh.QUARTER_KM).tolist() == [5339359921, 5439000111, NO_CODE]
    assert mesh_codes(lat, lon, Mesh.ONE_KM)[0] == 53393599
