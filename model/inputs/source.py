"""One input file on its way in: how messages name it, and what was found and repaired."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..arrays import Ints
from ..errors import InputError
from ..study.fields import suggestion
from ..study.given_data import DATA_SUFFIX
from . import example

MAX_FILE_BYTES = 500_000_000
MAX_ROWS = 6_000_000  # ten years of minute data are 5.3 million
PART_LINES = 10**9


class Note(NamedTuple):
    """`read` says how a file was understood; a `repair` changed its data; a `warning` needs a look."""

    kind: Literal["read", "repair", "warning"]
    text: str


class Option(NamedTuple):
    """One way to read a file."""

    keys: dict[str, Any]  # of its section in the study
    words: str  # the series' name, first values and yearly energy


@dataclass
class Found:
    """What reading a file showed, that `init` writes into the study."""

    column: int | str | None = None  # that was chosen among several
    export: Option | None = None  # what the site fed in
    reactive: Option | None = None  # without keys if several series could be meant
    meters: Callable[[], list[Option]] = list  # lists the series that could each be a site's load


@dataclass
class Source:
    path: Path
    name: str  # as the study spells it
    key: str  # of its section, such as site.load
    notes: list[Note] = field(default_factory=list)
    parts: list["Source"] = field(default_factory=list)  # where it stands for several files
    data: bytes | None = None  # of a file that was unpacked
    filled: tuple[Ints, int | None] | None = None  # the minutes whose values were made up, and their offset from UTC
    found: Found = field(default_factory=Found)

    def place(self, line: int) -> str:
        """Among several parts, a line is the part's position times PART_LINES, plus the line in that part."""
        part, line = divmod(int(line), PART_LINES)
        name = self.parts[part].name if self.parts else self.name
        if line and name.endswith(DATA_SUFFIX):  # its table has a header
            return f"{name}, value {line - 1:,}"
        return f"{name}, line {line:,}" if line else name

    def error(self, what: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place(line) if line else self.name}: {what}")

    def note(self, kind: Literal["read", "repair", "warning"], text: str) -> None:
        self.notes.append(Note(kind, f"{self.name}: {text}"))

    def read_bytes(self) -> bytes:
        if self.data is not None:
            return self.data
        if self.name.startswith(example.PREFIX) and (make := example.FILES.get(self.name.partition(":")[2])):
            return make()
        try:
            if not self.path.is_file():
                near = [path.name for path in self.path.parent.glob("*") if path.is_file()]
                raise self.error(
                    f"there is no such file at {self.path}. {self.key}.file is relative to the study's folder."
                    + suggestion(self.path.name, near)
                )
            size = self.path.stat().st_size
            if size > MAX_FILE_BYTES:
                raise self.error(
                    f"it has {size / 1e6:,.0f} MB, and the limit is {MAX_FILE_BYTES / 1e6:,.0f} MB. "
                    "Export fewer years or columns."
                )
            return self.path.read_bytes()
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise self.error(
                f"it can't be read ({getattr(error, 'strerror', error)}). Check {self.key}.file."
            ) from None
