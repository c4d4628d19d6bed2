"""Run folders: a JSON card, and the one safetensors file that it names. Nothing is unpickled."""

import hashlib
import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from hydra_env.errors import InputError
from hydra_env.files.storing import (
    BusyFileError,
    check_version,
    patiently,
    spare_path,
    write_atomically,
)
from hydra_env.files.text import pointer, read_json, read_text

FORMAT_VERSION = 1
CARD = "card.json"
SHIPPED = Path(__file__).parents[1] / "pretrained"
_WEIGHTS = re.compile(r"weights-[0-9a-f]{16}\.safetensors")
_MAX_WEIGHT_BYTES = 2**31
_FIELDS = {
    **{"role": str, "network": str, "weights": str, "instance": dict, "settings": dict},
    **{"score": dict, "steps": int, "best_step": int, "seconds": (int, float), "history": list},
}


@dataclass(frozen=True)
class Run:
    """A run folder, as `load_run` reads it. `card` says what was trained, and how."""

    folder: Path
    card: dict[str, Any] = field(repr=False)
    tensors: dict[str, np.ndarray] = field(repr=False)
    """The best policy under "policy.", and what training needs to go on under "resume."."""

    def __fspath__(self) -> str:
        """So that a run goes wherever its folder does."""
        return str(self.folder)


def part(tensors: dict[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    """The tensors whose names start with `prefix` and a dot, without that start."""
    start = f"{prefix}."
    return {name[len(start) :]: value for name, value in tensors.items() if name.startswith(start)}


def under(prefix: str, tensors: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {f"{prefix}.{name}": value for name, value in tensors.items()}


def _weights_name(data: bytes) -> str:
    return f"weights-{hashlib.sha256(data).hexdigest()[:16]}.safetensors"


def save_run(folder: Path, card: dict[str, Any], tensors: dict[str, np.ndarray]) -> Run:
    """Weights are named by their checksum and go first, so replacing the card commits both."""
    data = safetensors.numpy.save({name: np.array(t, order="C") for name, t in tensors.items()})
    card = {"format_version": FORMAT_VERSION, **card, "weights": _weights_name(data)}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in card.items())
    weights = folder / card["weights"]
    if not weights.is_file() or weights.read_bytes() != data:
        write_atomically(weights, data)
    # While another program holds the card open, the new one waits beside it, and is read instead.
    with suppress(BusyFileError):
        write_atomically(folder / CARD, ("{\n" + ",\n".join(lines) + "\n}\n").encode())
        patiently(lambda: spare_path(folder / CARD).unlink(missing_ok=True))
        for path in folder.iterdir():
            if _WEIGHTS.fullmatch(path.name) and path != weights:
                with suppress(PermissionError):  # a reader has it; the next save tries again
                    path.unlink()
    return Run(folder, card, tensors)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Read and check a run folder, even while training goes on in it."""
    folder = Path(folder)
    card = read_card(folder)
    while True:
        try:
            with (folder / card["weights"]).open("rb") as file:
                data = file.read(min(os.fstat(file.fileno()).st_size, _MAX_WEIGHT_BYTES))
            break
        except OSError as error:
            stale, card = card, read_card(folder)
            if card["weights"] == stale["weights"]:
                raise _damaged(folder, f"cannot read {card['weights']}: {error.strerror}") from None
    if data.startswith(b"version https://git-lfs"):
        raise pointer(folder / card["weights"], "Git LFS", "git lfs pull")
    if _weights_name(data) != card["weights"]:
        raise _damaged(folder, f"{card['weights']} is truncated or changed")
    try:
        return Run(folder, card, safetensors.numpy.load(data))
    except safetensors.SafetensorError as error:
        raise _damaged(folder, str(error)) from None


def card_path(folder: Path) -> Path:
    spare = spare_path(folder / CARD)
    return spare if spare.is_file() else folder / CARD


def read_card(folder: Path) -> dict[str, Any]:
    if not (folder / CARD).is_file():
        if folder.suffix == ".zip" or any(folder.glob("*.zip")):
            raise zip_refused(folder)
        raise InputError(f"{folder} is not a run folder: it has no {CARD}")
    try:
        path = card_path(folder)
        card = read_json(path, read_text(path))
    except InputError as error:
        raise _damaged(folder, str(error)) from None
    if not isinstance(card, dict):
        raise _damaged(folder, f"{CARD} is not a JSON object")
    check_version(folder / CARD, card.get("format_version"), FORMAT_VERSION)
    for name, kind in _FIELDS.items():
        if not isinstance(card.get(name), kind):  # type: ignore[arg-type]
            raise _damaged(folder, f"{CARD} has no valid {name!r}")
    if not isinstance(card["score"].get("value"), int | float):
        raise _damaged(folder, f"{CARD} has no valid 'score'")
    if not _WEIGHTS.fullmatch(card["weights"]):
        raise _damaged(folder, f"{CARD} has no valid 'weights'")
    return card


def _damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"the run {folder} is damaged: {cause}")


def zip_refused(path: Path) -> InputError:
    return InputError(
        f"{path} is not a run folder. A Stable-Baselines3 zip can run arbitrary code, so it is "
        "never unpickled here: if you trust it, load it yourself, by MaskablePPO.load(path) or "
        "PPO.load(path), and pass the model object in Python"
    )
