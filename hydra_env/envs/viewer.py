"""Render modes. Drawing code and matplotlib load with the first frame."""

from importlib import import_module
from typing import Any

from hydra_env.errors import unknown

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 4}


class Viewer:
    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in METADATA["render_modes"]:
            raise unknown("render mode", mode, METADATA["render_modes"])
        self.mode = mode
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}

    def show(self, episodes: Any, row: int, cost: float) -> Any:
        """Render one row of anything that has `game`, `games` and `mass(rows)`."""
        if self.mode is None:
            return None
        art = import_module(f"hydra_env.{episodes.game}.envs.render")
        scene = episodes.games, row, episodes.mass([row])[0], cost
        if self.mode == "ansi":
            return art.text(*scene)
        if self.mode == "rgb_array":
            return art.picture(*scene)
        from hydra_env.envs.canvas import Window

        self._window = self._window or Window(1 / METADATA["render_fps"])
        self._window.show(art.picture(*scene))
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None
