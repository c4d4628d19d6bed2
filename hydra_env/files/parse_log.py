"""The one line that says how a file was read."""

from collections import Counter
from pathlib import Path

_MOST_STRETCHES = 12


class ParseLog:
    """Readers add to it whatever they skip or decide. Its size does not grow with the file."""

    def __init__(self, path: Path, packings: list[str]) -> None:
        self.path = path
        self.form = "text"
        self.is_ours = False
        """Whether hydra-env saved the file, with its format version."""
        self._packings = packings
        self._remarks: dict[str, None] = {}
        self._stretches: dict[str, list[list[int]]] = {}
        self._unlisted: Counter[str] = Counter()

    def remark(self, text: str) -> None:
        self._remarks[text] = None

    def skip(self, kind: str, line: int) -> None:
        """Record that a line holds no data, but a title, a comment or the like."""
        stretches = self._stretches.setdefault(kind, [])
        if stretches and stretches[-1][1] == line - 1:
            stretches[-1][1] = line
        elif len(stretches) < _MOST_STRETCHES:
            stretches.append([line, line])
        else:
            self._unlisted[kind] += 1

    @property
    def is_needed(self) -> bool:
        """Our own file, untouched, leaves nothing to decide, and replays to an equal result."""
        return not self.is_ours or bool(self._packings or self._remarks or self._stretches)

    def notes(self) -> tuple[str, ...]:
        return (self.summary(),) if self.is_needed else ()

    def summary(self) -> str:
        packed = "".join(f" in {packing}" for packing in reversed(self._packings))
        ours = ", saved by hydra-env with its n and start" * self.is_ours
        clauses = [f"read {self.path.name} as {self.form}{packed}{ours}", *self._remarks]
        if kinds := sorted(self._stretches, key=self._stretches.__getitem__):
            clauses.append(f"skipped {', '.join(map(self._skipped, kinds))}")
        return " ".join("; ".join(clauses).splitlines())

    def _skipped(self, kind: str) -> str:
        listed = [f"{a}" if a == b else f"{a}-{b}" for a, b in self._stretches[kind]]
        lines = "line" if len(listed) == 1 and listed[0].isdigit() else "lines"
        more = f" and {self._unlisted[kind]:,} more" if self._unlisted[kind] else ""
        return f"{kind} on {lines} {', '.join(listed)}{more}"
