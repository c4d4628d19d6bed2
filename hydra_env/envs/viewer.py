"""Render modes. Matplotlib loads with the first picture."""

from typing import Any

from hydra_env.errors import unknown

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 4}


class Viewer:
    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in METADATA["render_modes"]:
            raise unknown("render mode", mode, METADATA["render_modes"])
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}

    def show(self, mode: str | None, episodes: Any, row: int, cost: float) -> Any:
        """Render one row of anything that has `games`, `mass(rows)` and `art` to draw them."""
        if mode is None:
            return None
        art, scene = episodes.art, (episodes.games, row, episodes.mass([row])[0], cost)
        if mode == "ansi":
            return art.text(*scene)
        if mode == "rgb_array":
            return art.picture(*scene)
        from hydra_env.envs.canvas import Window

        self._window = self._window or Window(1 / METADATA["render_fps"])
        self._window.show(art.picture(*scene))
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None
