"""Where a weather file is damaged. pvlib's readers do not say."""

import re
from collections import Counter

LEAST_ROWS = 24


def _shape(line: str) -> tuple[int, bool]:
    """How long it is, in cells or else in characters, and whether it starts with a digit as a row of data does."""
    return line.count(",") + 1 if "," in line else len(line.strip()), bool(re.match(r"\s*\d", line))


def first_odd_line(text: str) -> int | None:
    """The number of the first line among the data, or just after them at the file's end, that is unlike the rest."""
    shapes = {number: _shape(line) for number, line in enumerate(text.splitlines(), 1) if line.strip(", \t")}
    usual, count = Counter(shapes.values()).most_common(1)[0]
    if count < LEAST_ROWS or not usual[1]:
        return None
    rows = [number for number, shape in shapes.items() if shape == usual]
    first, last = next((row for row in rows if shapes.get(row + 1) == usual), rows[0]), rows[-1]
    odd = [number for number, shape in shapes.items() if number > first and shape != usual]
    return odd[0] if odd and (odd[0] < last or len(odd) == 1) else None
