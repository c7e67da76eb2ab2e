"""Plays many nights, on every core."""

import logging
import threading
import traceback
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack

import msgspec
import numpy as np

from hil.nights.judge import NightJudge
from hil.nights.old_rules import with_old_rule
from hil.nights.script import NightScript, draw
from hil.nights.truth import truth_of
from hil.nights.world import NightWorld, Transcript
from hil.seeds import play_on_every_core, scratch_folder

_AT_ONCE = 5


class NightsResult(msgspec.Struct):
    nights: int = 0
    failures: dict[int, list[str]] = {}  # by seed
    counts: dict[str, int] = {}
    alert_delays_s: list[float] = []  # from the second place's reaching class 4, with links up

    def add(self, other: "NightsResult") -> None:
        self.nights += other.nights
        self.failures |= other.failures
        self.counts = dict(sorted((Counter(self.counts) + Counter(other.counts)).items()))
        self.alert_delays_s += other.alert_delays_s


def play(
    seeds: Iterable[int], old_rule: str | None = None, tell: Callable[[str], None] = lambda _: None
) -> NightsResult:
    """With an old rule put back, it stops at the first failure."""
    result = NightsResult()
    with ExitStack() as stack:
        if old_rule:
            stack.enter_context(with_old_rule(old_rule))
        for seed in seeds:
            try:
                result.add(_play_one(draw(seed), tell))
            except Exception:  # noqa: BLE001 - a crash of the code under test is a finding
                result.add(NightsResult(1, {seed: [traceback.format_exc(-3)]}))
            if old_rule and result.failures:
                break
    return result


def perform(
    script: NightScript, tell: Callable[[str], None] = lambda _: None
) -> tuple[NightJudge, Transcript]:
    truths = [truth_of(script, number) for number in range(len(script.sites))]
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        logging.disable(logging.ERROR)
        stack.callback(logging.disable, logging.NOTSET)
        told = NightWorld(script, [(t.counts, t.valid) for t in truths], folder, tell).play()
    return NightJudge(script, truths, told), told


def _play_one(script: NightScript, tell: Callable[[str], None]) -> NightsResult:
    for part in (*script.sites, *script.quakes, *script.noises):
        tell(repr(part))
    judge, _ = perform(script, tell)
    failures = list(judge.failures())
    counts = judge.counts + Counter(fault.kind.value for fault in script.faults)
    counts += {"stations": len(script.sites), "earthquakes": len(script.quakes)}
    counts["local noises"] = len(script.noises)
    delays_s = [round(float(delay_s), 2) for delay_s in judge.delays_s]
    counted = {name: int(count) for name, count in counts.items()}
    return NightsResult(1, {script.seed: failures} if failures else {}, counted, delays_s)


def play_many(seeds: range, stop: threading.Event) -> NightsResult:
    total = NightsResult()
    for result in play_on_every_core(play, seeds, _AT_ONCE, stop):
        total.add(result)
    return total


def print_result(result: NightsResult) -> None:
    for seed, failures in result.failures.items():
        print(f"seed {seed}: {'; '.join(failures)}")
    print(", ".join(f"{name}: {count:,}" for name, count in result.counts.items()))
    if delays_s := result.alert_delays_s:
        print(
            f"alerts left {np.median(delays_s):.1f} s after a second place had class 4 "
            f"in the median, and {max(delays_s):.1f} s at most"
        )
    print(f"{len(result.failures)} of {result.nights:,} nights failed")
