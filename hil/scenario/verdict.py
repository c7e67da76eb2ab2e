"""The outcome of scenarios, for a terminal and as JUnit XML."""

from pathlib import Path
from xml.etree import ElementTree

import msgspec

from center.cli.output.tables import print_table
from common.command import printable
from common.files import write_atomically
from hil.scenario.judge import Check


class ScenarioResult(msgspec.Struct, frozen=True):
    scenario: str
    title: str
    motion: str
    passed: bool
    duration_s: float
    checks: list[Check]
    plots: list[str]
    logs: str


class ScenarioResults(msgspec.Struct, frozen=True):
    passed: bool
    junit: str
    scenarios: list[ScenarioResult]


def print_verdict(verdict: ScenarioResult) -> None:
    print(printable(": ".join(filter(None, (verdict.scenario, verdict.title)))))
    print(printable(f"Motion: {verdict.motion}\n"))
    rows = (("pass" if c.passed else "FAIL", c.station, c.name, c.found) for c in verdict.checks)
    print_table(("", "Station", "Check", "Found"), rows)
    held = f"{sum(check.passed for check in verdict.checks)} of {len(verdict.checks)} checks hold"
    where = f"plots and logs are in {Path(verdict.logs).parent}"
    print(printable(f"\n{'PASS' if verdict.passed else 'FAIL'}: {held}; {where}\n"), flush=True)


def write_junit(verdicts: list[ScenarioResult], path: Path) -> None:
    root = ElementTree.Element("testsuites")
    for verdict in verdicts:
        name = printable(verdict.scenario)
        suite = ElementTree.SubElement(
            root,
            "testsuite",
            name=name,
            tests=str(len(verdict.checks)),
            failures=str(sum(not check.passed for check in verdict.checks)),
            errors="0",
            time=f"{verdict.duration_s:.1f}",
        )
        for check in verdict.checks:
            group, found = f"{name}.{check.station}", printable(check.found)
            case = ElementTree.SubElement(suite, "testcase", classname=group, name=check.name)
            if not check.passed:
                ElementTree.SubElement(case, "failure", message=found)
            ElementTree.SubElement(case, "system-out").text = found
    ElementTree.indent(root)
    write_atomically(path, ElementTree.tostring(root, "utf-8", xml_declaration=True))
