"""JMA's colours for the classes of intensity. The console's style sheet has the same."""

from common.intensity import CLASSES

_FILLS = "#ffffff #f2f2ff #00aaff #0041ff #fae696 #ffe600 #ff9900 #ff2800 #a50021 #b40068"
CLASS_FILLS = dict(zip(CLASSES, _FILLS.split(), strict=True))
CLASS_INKS = {name: "#ffffff" if name in ("3", "6-", "6+", "7") else "#111111" for name in CLASSES}
COMPONENT_COLOURS = ("#0072b2", "#d55e00", "#009e73")
