"""Targets: tables of stations, ground and soil, and agencies' bulletins."""

import zipfile
from collections.abc import Callable
from pathlib import Path

from center.formats.bulletins import parse_xml, read_bulletin
from center.formats.tables.observations import read_observations, read_places
from center.formats.tables.sheet import read_text
from center.formats.tables.site_data import read_ground
from center.formats.tables.soil_log import parse_soil_log
from center.formats.tables.station_list import read_list
from common.errors import YureError
from hil.fuzz.mutations import mutate_bytes, mutate_text
from hil.fuzz.records import zipped
from hil.fuzz.target import FuzzTarget, written

_STATIONS = """station,name,lat,lon,azimuth,status,intensity_raw,pgv_cms,avs30,trigger.level_gal
A,"Hall, east",38.25,140.9,10,complete,4.5,20,300,2
B,学校,38°15'30N,140 54 10E,,partial,3.1,5.5,,
C,,38.3,141.0,0,offline,,,450,3
"""
_GROUND = (
    "lat,lon,avs30,landform,elevation_m\n38.2,140.9,300,,12\n38.3,141.0,,mountain,200\n",
    "mesh,avs30\n57403629,250\n5740362911,400\n574036,300\n",
    "lat,lon,bottom_m,vs_ms\n38.2,140.9,5,150\n,,18,300\n,,35,500\n",
    "lat,lon,mean_amplitude\n38.2,140.9,2.5\n",
)
_JSHIS = "# DATE = 2020\n# CODE, JCODE, AVS, ARV\n5740362911,1,641.3,0.6\n5740362912,0,0,0\n"
_SOIL = "bottom_m,soil,n_value,vp_ms,vs_ms,density_gcm3\n2.5,砂,4,500,120,1.7\n30,rock,,,700,\n"
_TELEGRAM = """<?xml version="1.0"?><Report xmlns="urn:x">
<Control><Status>通常</Status><DateTime>2026-01-01T00:03:00Z</DateTime></Control>
<Head><InfoKind>地震情報</InfoKind><EventID>1</EventID><InfoType>発表</InfoType></Head>
<Body><Earthquake><OriginTime>2026-01-01T09:00:00+09:00</OriginTime><Hypocenter><Area>
<Name>沖</Name><Coordinate>+38.0+141.5-50000/</Coordinate>
<Coordinate type="度分">+3801.2+14130.5-52000/</Coordinate>
</Area></Hypocenter><Magnitude>5.1</Magnitude></Earthquake><Intensity><Observation>
<Pref><Name>県</Name><Code>04</Code><MaxInt>4</MaxInt></Pref>
</Observation></Intensity></Body></Report>"""
_QUAKEML = """<quakeml><eventParameters><event publicID="smi:x/1"><origin publicID="o">
<time><value>2026-01-01T00:00:00.5Z</value></time><depth><value>12000</value></depth>
<latitude><value>38.0</value></latitude><longitude><value>141.5</value></longitude>
<creationInfo><creationTime>2026-01-01T00:03:00Z</creationTime></creationInfo></origin>
<magnitude><mag><value>5.1</value></mag></magnitude></event></eventParameters></quakeml>"""


def _target(read: Callable[[Path], object], *texts: str) -> FuzzTarget:
    return FuzzTarget(
        [text.encode() for text in texts],
        mutate_text,
        lambda data, folder: read(written(folder / "table.csv", data)),
        (YureError,),
    )


def station_list(_: Path) -> FuzzTarget:
    return _target(read_list, _STATIONS)


def station_table(_: Path) -> FuzzTarget:
    return _target(lambda path: (read_observations(path), read_places(path)), _STATIONS)


def site(_: Path) -> FuzzTarget:
    return _target(lambda path: read_ground([path]), *_GROUND, _JSHIS)


def site_zip(_: Path) -> FuzzTarget:
    methods = (zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    return FuzzTarget(
        [zipped("地盤.csv", _JSHIS.encode(), method) for method in methods],
        mutate_bytes,
        lambda data, folder: read_ground([written(folder / "site.zip", data)]),
        (YureError,),
    )


def soil(_: Path) -> FuzzTarget:
    return _target(lambda path: parse_soil_log(read_text(path), path.name), _SOIL)


def bulletin(_: Path) -> FuzzTarget:
    def read(path: Path) -> object:
        return read_bulletin(parse_xml(path.read_bytes(), path.name), path.name)

    return _target(read, _TELEGRAM, _QUAKEML)
