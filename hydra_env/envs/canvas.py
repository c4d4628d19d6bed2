"""What every picture and plot shares. Colours are Okabe and Ito's, and never the only cue."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from hydra_env.errors import InputError
from hydra_env.files.storing import PLOT_SUFFIXES, write_atomically

BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    *("#0072B2", "#E69F00", "#009E73"),
    *("#D55E00", "#CC79A7", "#56B4E9"),
)
GREY, PALE = "#666666", "#CCCCCC"
COLOURS = BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY
MARKERS = "osD^vPX"

_STYLE: Any = {
    "text.parse_math": False,  # a name such as $x$ stays text
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


class _Figure(Figure):
    """Keeps our style whenever it is drawn, and shows in a notebook without pyplot."""

    def draw(self, renderer: Any) -> None:
        with matplotlib.rc_context(_STYLE):
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        self.savefig(data := io.BytesIO(), format="png")
        return data.getvalue()


@contextmanager
def drawing(width: float = 9.6, height: float = 4.8, **options: Any) -> Iterator[Figure]:
    """A figure that needs no screen."""
    with matplotlib.rc_context(_STYLE):
        yield _Figure((width, height), dpi=100, **options)


def entitle(figure: Figure, heading: str, name: str) -> None:
    """The heading of a game's picture, under the name of who plays, if that is known."""
    if name:
        figure.text(0.5, 0.985, name, ha="center", va="top", size=13, weight="bold")
    figure.suptitle(heading, y=0.935 if name else 0.98, fontsize=12 if name else 13)


def pixels(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"cannot write {path}: a plot is one of {', '.join(PLOT_SUFFIXES)}")
    data = io.BytesIO()
    figure.savefig(data, format=path.suffix[1:].lower())
    write_atomically(path, data.getvalue())


class Window:
    """Shows frames on the screen. Without a screen it shows nothing, and does not wait."""

    def __init__(self, pause: float) -> None:
        from matplotlib import pyplot

        self.pyplot, self.pause = pyplot, pause
        self.figure = pyplot.figure("hydra-env", figsize=(9.6, 4.8))
        self.axes = self.figure.add_axes((0, 0, 1, 1))

    def show(self, frame: np.ndarray) -> None:
        self.axes.clear()
        self.axes.set_axis_off()
        self.axes.imshow(frame)
        if self.figure.canvas.required_interactive_framework:
            self.pyplot.pause(self.pause)

    def close(self) -> None:
        self.pyplot.close(self.figure)
