import pytest


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Genève", encoding) for encoding in ("cp1252", "utf-8", "utf-8-sig", "utf-16")),
        *((name, "utf-8") for name in ("Nië Güvé-Luçsîbä", "臺北市政府", "é", "駅")),
        *(
            ("仙台市役所", encoding)
            for encoding in ("cp932", "euc_jp", "utf-8", "utf-16", "utf-16-le")
        ),
    ],
)
def test_a_list_keeps_its_names_in_every_usual_encoding(yure, center, tmp_path, name, encoding):
    (path := tmp_path / "list.csv").write_bytes(
        f"station,lat,lon,name\r\nA1,46.2,6.1,{name}\r\n".encode(encoding)
    )
    yure("add-stations", center, path, "--out", tmp_path / "out")
    assert [station["name"] for station in yure("stations", center, "--json")] == [name]
