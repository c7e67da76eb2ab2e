"""Where names go beside their markers. Sizes are in any one unit, and y runs downwards."""

_Box = tuple[float, float, float, float]  # left, top, right, bottom
Point = tuple[float, float]


def place_labels(
    widths: list[float], height: float, points: list[Point], radius: float
) -> list[Point]:
    """From each marker to the middle of its name, which goes to the side where it covers least."""
    boxes: list[_Box] = [(x - radius, y - radius, x + radius, y + radius) for x, y in points]
    labels = []
    for width, (x, y) in zip(widths, points, strict=True):
        beside, below = radius + height / 4 + width / 2, radius + 0.65 * height
        choices: list[tuple[float, int, float, float, _Box]] = []
        for dx, dy in ((0, below), (0, -below), (beside, 0), (-beside, 0)):
            box = (x + dx - width / 2, y + dy - height / 2, x + dx + width / 2, y + dy + height / 2)
            choices.append(
                (sum(_overlap(box, other) for other in boxes), len(choices), dx, dy, box)
            )
        best = min(choices)
        boxes.append(best[4])
        labels.append(best[2:4])
    return labels


def _overlap(one: _Box, other: _Box) -> float:
    width = min(one[2], other[2]) - max(one[0], other[0])
    height = min(one[3], other[3]) - max(one[1], other[1])
    return max(0.0, width) * max(0.0, height)
