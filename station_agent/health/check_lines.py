"""The lines of `yure-station check`: each passes, or says what to do. No I/O."""

import math
from collections.abc import Iterator
from enum import StrEnum

import msgspec

from common.block import COMPONENTS, GRAVITY_GAL, ClockSource
from common.messages.station_alarms import StationAlarm
from common.station_settings import StationSettings
from station_agent.clock.gps import Fix
from station_agent.clock.timekeeper import GPS_ALARMS
from station_agent.health.channel_statistics import LOSSY_S
from station_agent.health.report import Condition
from station_agent.sensors.drivers import DRIVERS, port_of, scales_of
from station_agent.status_socket import AgentStatus
from station_agent.uplink.link import NOT_ENROLLED, WRONG_KEY, LinkState

_RANGE_GAL, _BAND_HZ = 2000, 30
_COARSEST_GAL = 0.01  # a count
_MARGIN = 3  # of the trigger level over a usual second's peak
_HIGHEST_LEVEL_GAL = 5
_TILT_DEG, _LARGEST_TILT_DEG = 2, 10
_SCALE_TOLERANCE = 0.04
_WRONG_SCALE = 0.2
_EXCUSED_S = 3  # that the start and the setting of the clock may break
_SELF_TEST_S = 3  # it takes under two seconds, which can touch three
_FEWEST_SATELLITES = 5
_SPARE_BYTES = 100 * 2**20
_GPS_REMEDIES = {
    Fix.NONE: "give its antenna a view of the sky; a first fix can take 15 minutes",
    Fix.SILENT: "check its power and wires, and the port in /etc/yure/station.env",
    Fix.NO_GPSD: "see `systemctl status gpsd`",
}


class CheckResult(StrEnum):
    PASS = "pass"
    WARN = "warn"
    FAIL = "fail"


class CheckLine(msgspec.Struct, frozen=True):
    name: str
    result: CheckResult
    found: str
    advice: str | None = None


def _line(name: str, found: str, warnings: list[str], failure: str | None = None) -> CheckLine:
    if failure:
        return CheckLine(name, CheckResult.FAIL, found, failure)
    return CheckLine(
        name, CheckResult.WARN if warnings else CheckResult.PASS, found, "; ".join(warnings) or None
    )


def judge(findings: AgentStatus) -> list[CheckLine]:
    settings, now = findings.settings, findings.condition
    return [
        _sensor(settings, now),
        *_self_test(findings),
        _noise(settings, now),
        _line("tilt", "a velocity sensor cannot tell; level it by hand", [])
        if settings.sensor.natural_hz
        else _tilt(now),
        _gps(settings, now),
        _flash(settings, now),
        *_power(now),
        *_display(now),
        *map(_link, findings.links),
        _key(findings.links),
    ]


def _sensor(settings: StationSettings, now: Condition) -> CheckLine:
    sensor, vital = settings.sensor, now.vital
    device, scales = DRIVERS[sensor.driver].describe(sensor), scales_of(sensor)
    if now.sensor_fault or not scales or not vital.offset_gal:
        found = str(now.sensor_fault or f"no samples have come from {port_of(sensor)}")
        return _line(
            "sensor", found, [], "put that right; [sensor] in station.toml names the device"
        )
    if vital.dead:
        found = f"{device.name}: {' and '.join(vital.dead)} does not move"
        return _line("sensor", found, [], "check that channel's wires, or change the sensor")
    coarsest_gal, warnings = max(map(abs, scales)), []
    range_text, band_text = "range unknown", "band unknown"
    if sensor.natural_hz:
        range_text = f"a velocity sensor of {sensor.natural_hz:g} Hz"
        warnings.append("it saturates in strong motion, which then gives lower bounds")
        if not (sensor.clip_cms or sensor.stroke_mm):
            warnings.append("set sensor.clip_cms or sensor.stroke_mm, or that may go unseen")
    elif device.full_scale_counts:
        room_gal, axis = min(
            (device.full_scale_counts * abs(scale) - abs(offset_gal or 0), axis)
            for scale, offset_gal, axis in zip(scales, vital.offset_gal, COMPONENTS, strict=True)
        )
        range_text = f"±{room_gal:,.0f} gal beside gravity and offsets"
        if room_gal < _RANGE_GAL:
            warnings.append(
                f"{axis} clips below {_RANGE_GAL:,} gal, so the worst shaking gives lower bounds"
            )
    if device.band_hz:
        band_text = f"0–{min(device.band_hz, 0.32 * sensor.rate_hz):.0f} Hz"
    if not (sensor.natural_hz or (device.full_scale_counts and device.band_hz)):
        warnings.append(f"see that its data sheet gives ±{_RANGE_GAL:,} gal and 0.02–{_BAND_HZ} Hz")
    if device.needs_filter:
        warnings.append("it aliases, so its inputs need an analogue low-pass at about 50 Hz")
    if coarsest_gal > _COARSEST_GAL:
        warnings.append(f"a count is over {_COARSEST_GAL} gal, so weak shaking is coarse")
    if vital.broken_s >= LOSSY_S:
        found = f"{device.name}: {now.lost_samples:,} samples were lost, and more keep going"
        return _line("sensor", found, [], "check its cable, and that nothing else reads its port")
    if vital.broken_s > _EXCUSED_S + (_SELF_TEST_S if now.self_test_ns is not None else 0):
        warnings.append(f"{now.lost_samples:,} samples were lost; check its cable")
    found = f"{device.name}: {range_text}, {coarsest_gal:.2g} gal a count, {band_text}"
    return _line("sensor", found, warnings)


def _self_test(findings: AgentStatus) -> Iterator[CheckLine]:
    now = findings.condition
    if now.self_test_failure:
        yield _line("self-test", str(now.self_test_failure), [], "change the sensor")
    elif now.self_test_passed:
        yield _line("self-test", "passed", [])
    elif findings.is_testing:
        yield _line("self-test", "not run", ["it needs a working sensor and calm; check again"])


def _unmeasured(name: str) -> CheckLine:
    return _line(name, "not measured", [], "put the sensor right first")


def _noise(settings: StationSettings, now: Condition) -> CheckLine:
    vital, level_gal = now.vital, settings.trigger.level_gal
    if vital.level_gal is None or not vital.noise_gal:
        return _unmeasured("noise")
    suggested_gal = max(1.0, math.ceil(2 * _MARGIN * vital.level_gal) / 2)
    found = (
        f"{max(gal or 0 for gal in vital.noise_gal):.2g} gal rms, peaks of {vital.level_gal:.2g}; "
        f"the trigger is at {level_gal:g} gal, and {suggested_gal:g} is suggested"
    )
    advice = f"set trigger.level_gal = {suggested_gal:g}"
    if suggested_gal > _HIGHEST_LEVEL_GAL:
        advice = f"find a quieter place, or {advice} and miss weak shaking"
    if level_gal < 1.5 * vital.level_gal:
        return _line("noise", found, [], f"the noise will trigger it; {advice}")
    is_off = level_gal < _MARGIN * vital.level_gal or level_gal > max(
        _HIGHEST_LEVEL_GAL, suggested_gal
    )
    return _line("noise", found, [advice] if is_off else [])


def _tilt(now: Condition) -> CheckLine:
    offsets_gal, tilt_deg = now.vital.offset_gal, now.vital.tilt_deg
    if not offsets_gal or now.vital.dead:
        return _unmeasured("tilt")
    gravity_gal = math.hypot(*(gal or 0 for gal in offsets_gal))
    is_upright = abs(offsets_gal[2] or 0) > max(0.98 * gravity_gal, 0.05 * GRAVITY_GAL)
    if is_upright and abs(gravity_gal / GRAVITY_GAL - 1) > _WRONG_SCALE:
        found = f"gravity reads {gravity_gal:.0f} gal, and not {GRAVITY_GAL:.0f}"
        return _line("tilt", found, [], "correct the sensor's scale in station.toml")
    if tilt_deg is None:
        advice = "if this sensor should see gravity, its scale is wrong; if not, level it by hand"
        return _line("tilt", f"unknown, as it rests at {gravity_gal:.4g} gal", [advice])
    found, warnings = f"{tilt_deg:.1f}°, and gravity reads {gravity_gal:.0f} gal", []
    if tilt_deg > 180 - _LARGEST_TILT_DEG:
        return _line("tilt", found, ["UD points down; turn the sensor over, or negate its scale"])
    if tilt_deg > _TILT_DEG:
        warnings.append(f"level it to within {_TILT_DEG}°, unless its own offsets are that large")
    if abs(gravity_gal / GRAVITY_GAL - 1) > _SCALE_TOLERANCE:
        warnings.append(f"gravity is {GRAVITY_GAL:.0f} gal, so check the sensor's scale")
    return _line(
        "tilt", found, warnings, "mount it level, Z up" if tilt_deg > _LARGEST_TILT_DEG else ""
    )


def _gps(settings: StationSettings, now: Condition) -> CheckLine:
    gps, reference, quality = now.time.gps, now.time.reference, now.quality
    within = "" if quality.error_ns is None else f", samples within {quality.error_ns / 1e6:.3g} ms"
    if settings.clock.source == "system":
        advice = 'with a receiver, set clock.source = "gpsd"'
        if quality.source is ClockSource.UNSET:
            return _line("gps", "not used, and the clock is not set", [], f"run chrony; {advice}")
        return _line("gps", f"not used{within or ', and nothing keeps the clock right'}", [advice])
    fix = gps.fix if gps else Fix.NO_GPSD
    if not (gps and gps.has_fix):
        return _line("gps", f"{GPS_ALARMS[fix]}{within}", [], _GPS_REMEDIES[fix])
    found = f"{fix.value.upper()} fix" + (
        f" from {gps.satellites} satellites" if gps.satellites else ""
    )
    if now.time.alarm:
        return _line("gps", f"{found}, but {now.time.alarm}", [], "see `systemctl status chrony`")
    if quality.source in (ClockSource.UNSET, ClockSource.HOLDOVER) or not reference:
        advice = "wait a minute, then see `chronyc sources`"
        return _line("gps", f"{found}, but chrony does not follow it", [], advice)
    warnings = ["chrony has no pulse; check the PPS wire"] if not reference.has_pulse else []
    if gps.satellites and gps.satellites < _FEWEST_SATELLITES:
        warnings.append("give the antenna more sky")
    return _line("gps", found + within, warnings)


def _flash(settings: StationSettings, now: Condition) -> CheckLine:
    if now.flash_fault:
        return _line(
            "flash", str(now.flash_fault), [], "check the folder's owner, or change the card"
        )
    size_mib, free_bytes = settings.ring.size_mib, now.board.free_bytes
    found = f"the ring holds {now.ring_bytes / 2**20:,.1f} of {size_mib:,} MiB"
    if free_bytes is None:
        return _line("flash", found, ["its free space cannot be read; check the card"])
    fits_mib = (free_bytes + now.ring_bytes - _SPARE_BYTES) // 2**20
    advice = f"free some space, or set ring.size_mib = {max(4, fits_mib)}"
    found += f", and {free_bytes >> 20:,} MiB are free"
    return _line("flash", found, [], advice if fits_mib < size_mib else "")


def _power(now: Condition) -> Iterator[CheckLine]:
    board = now.board
    if board.mains is not None or board.battery_percent is not None:
        source = {True: "mains", False: "no mains", None: "mains unknown"}[board.mains]
        charge = "unknown" if board.battery_percent is None else f"{board.battery_percent}%"
        yield _line("power", f"{source}, battery {charge}", list(map(str, board.alarms())))


def _display(now: Condition) -> Iterator[CheckLine]:
    for alarm in now.alarms:
        if alarm.is_a(StationAlarm.DISPLAY_FAILED):
            yield _line("display", str(alarm.values["why"]), [], "check its cable and display.port")


def _link(link: LinkState) -> CheckLine:
    if link.is_welcome or link.failure == NOT_ENROLLED:
        return _line("link", f"the center at {link.address} answers", [])
    advice = "check the modem, that address, the center's firewall, and that `yure serve` runs"
    if link.failure == WRONG_KEY:
        advice = f"see that this folder was written by the center at that address; or {advice}"
    return _line("link", f"{link.address}: {link.failure or 'it does not answer'}", [], advice)


def _key(links: list[LinkState]) -> CheckLine:
    for link in links:
        if link.failure == NOT_ENROLLED:
            advice = "run `yure add-station` on that center, and install the folder that it writes"
            return _line("key", f"{link.address} has not enrolled it", [], advice)
    if all(link.is_welcome for link in links):
        return _line("key", "accepted", [])
    return _line("key", "not tried", [], "put the link right first")
