"""The one line that says how a file was read."""

from hydra_env.errors import InputError


class Note:
    """Readers add to it whatever they skip or decide."""

    def __init__(self, source: object, name: str) -> None:
        self.source, self.name, self.form = source, name, "a table"
        self.remarks: list[str] = []
        self.remark = self.remarks.append

    def fault(self, cause: str, place: str = "") -> InputError:
        return InputError(f"{self.source}{place and ', '}{place}: {cause}")

    def __str__(self) -> str:
        return "; ".join([f"read {self.name} as {self.form}", *dict.fromkeys(self.remarks)])
