"""Small simulated record files, written from the formats' descriptions or by ObsPy."""

import re

import numpy as np
import obspy
from obspy.core.inventory import (
    Channel,
    InstrumentSensitivity,
    Inventory,
    Network,
    Response,
    Station,
)
from scipy import signal

_times_s = np.arange(2000) / 100
_noise = np.random.default_rng(0).normal(size=(3, 2000))
COUNTS = np.rint(_noise * (20 + 50_000 * np.exp(-((_times_s - 8) ** 2)))).astype(np.int32)
GAL = COUNTS / 1000
START = obspy.UTCDateTime("2025-12-31T14:59:55Z")  # five seconds before the new year in Japan


def knet_text(counts, direction, code="TST001"):
    header = {
        "Origin Time": "2025/12/31 23:59:00",
        "Lat.": "38.000",
        "Long.": "141.000",
        "Depth. (km)": "10",
        "Mag.": "5.0",
        "Station Code": code,
        "Station Lat.": "38.2500",
        "Station Long.": "140.9000",
        "Station Height(m)": "12",
        "Record Time": "2026/01/01 00:00:10",
        "Sampling Freq(Hz)": "100Hz",
        "Duration Time(s)": str(len(counts) // 100),
        "Dir.": direction,
        "Scale Factor": "2000(gal)/2000000",
        "Max. Acc. (gal)": f"{np.abs(counts - counts.mean()).max() / 1000:.3f}",
        "Last Correction": "2025/12/31 23:59:55",
        "Memo.": "",
    }
    lines = [f"{label:18}{value}" for label, value in header.items()]
    lines += ["".join(f"{n:8d} " for n in counts[at : at + 8]) for at in range(0, len(counts), 8)]
    return "\n".join(lines) + "\n"


def write_knet(folder, counts=COUNTS, code="TST001"):
    folder.mkdir(exist_ok=True)
    for row, direction in zip(counts, ("N-S", "E-W", "U-D"), strict=True):
        (folder / f"{code}.{direction.replace('-', '')}").write_text(
            knet_text(row, direction, code)
        )
    return folder


def jma_text():
    header = (
        "SITE CODE= 4A0試験町  ,38.0,141.0, 10,5.0\n LAT.=   38.2500\n LON.=  140.9000\n"
        " SAMPLING RATE= 100Hz\n UNIT  = gal(cm/s/s)\n"
        "INITIAL TIME = 2025 12 31 23 59 55\n NS,EW,UD\n"
    )
    return header + "".join(f"{ns:.3f},{ew:.3f},{ud:.3f}\n" for ns, ew, ud in GAL.T)


def stream(counts=COUNTS, channels=("HNN", "HNE", "HNZ")):
    header = {"network": "XX", "station": "TST", "sampling_rate": 100, "starttime": START}
    pairs = zip(counts, channels, strict=True)
    return obspy.Stream([obspy.Trace(row.copy(), header | {"channel": c}) for row, c in pairs])


def write_mseed(folder, traces, azimuths=(0, 90, 0), dips=(0, 0, -90), unit="M/S**2"):
    traces.write(folder / "data", "MSEED", reclen=512)
    response = Response(instrument_sensitivity=InstrumentSensitivity(1e5, 1, unit, "COUNTS"))
    codes = dict.fromkeys(trace.stats.channel for trace in traces)
    channels = [
        Channel(code, "", 38.25, 140.9, 0, 0, azimuth=azimuth, dip=dip, response=response)
        for code, azimuth, dip in zip(codes, azimuths, dips, strict=True)
    ]
    inventory = Inventory([Network("XX", [Station("TST", 38.25, 140.9, 0, channels)])])
    inventory.write(folder / "stations.xml", "STATIONXML")
    return folder / "data"


def earthquake(rate_hz=100, seconds=60, highest_hz=15, peak_gal=300, seed=0):
    """Band-limited noise under an envelope, over a sensor's noise."""
    random, times_s = np.random.default_rng(seed), np.arange(seconds * rate_hz) / rate_hz
    sections = signal.butter(4, (0.3, highest_hz), "bandpass", fs=rate_hz, output="sos")
    age = (times_s - 10).clip(0) / 3
    waves = signal.sosfilt(sections, random.normal(size=(3, len(times_s))) * age * np.exp(-age))
    waves *= peak_gal * np.array([[1], [0.8], [0.5]]) / np.abs(waves).max(axis=1, keepdims=True)
    return waves + random.normal(0, 0.01, waves.shape)


def write_quake(folder, day=1, codes=("AAA001", "AAA002", "AAA003"), lat="38.2500"):
    """K-NET files of one earthquake in January 2025, each station weaker than the last."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, code in enumerate(codes):
        for path in write_knet(folder, COUNTS // (number + 1), code).glob(f"{code}.*"):
            text = path.read_text().replace("38.2500", lat).replace("140.9000", f"14{number}.9")
            text = text.replace("2025/12/31", f"2025/01/{day:02}")
            path.write_text(text.replace("2026/01/01", f"2025/01/{day + 1:02}"))
    return folder


def write_kiknet(folder, codes=("AAA001", "AAA002", "AAA003"), depth_m=2000):
    """Pairs of one earthquake, in which each borehole has a tenth of its surface's motion."""
    write_quake(folder, codes=codes)
    for path in list(folder.iterdir()):
        number, text = ("NS", "EW", "UD").index(path.suffix[1:]) + 1, path.read_text()
        direction = "-".join(path.suffix[1:])
        path.with_name(f"{path.name}2").write_text(text.replace(direction, str(number + 3)))
        deep = text.replace(direction, str(number)).replace("/2000000", "/20000000")
        deep = deep.replace("Height(m) 12", f"Height(m) {12 - depth_m}")
        path.with_name(f"{path.name}1").write_text(re.sub(r"(Acc. \(gal\) +)\S+", r"\g<1>0", deep))
        path.unlink()
    return folder
