"""A k-server game as text and as a picture."""

import numpy as np

from hydra_env.errors import TooLargeError
from hydra_env.kserver.rules import KServerGames

MAX_DRAWN_POINTS = 2000
_MOST_LABELLED = 100


def _by_server(games: KServerGames, mass: np.ndarray) -> list[np.ndarray]:
    instance = games.instance
    if max(instance.n) > MAX_DRAWN_POINTS:
        raise TooLargeError(f"a metric of more than {MAX_DRAWN_POINTS:,} points cannot be drawn")
    return [np.bincount(points, mass) for points in instance.points.T]


def _request(games: KServerGames, row: int) -> tuple[int, ...]:
    return games.instance.configuration(games.request[row]) if games.steps[row] else ()


def _heading(games: KServerGames, row: int) -> str:
    ended = games.phase_ended[row]
    feasible = f"{games.feasible_count[row]} of {games.instance.size} feasible"
    phase = f"phase {games.phases[row] + (not ended)}: {'ended' if ended else feasible}"
    request = f"request {games.steps[row]}: {_request(games, row)}" if games.steps[row] else "start"
    return f"{games.instance}    {request}    {phase}"


def text(games: KServerGames, row: int, mass: np.ndarray, cost: float) -> str:
    lines, request = [_heading(games, row)], dict(enumerate(_request(games, row)))
    for server, chances in enumerate(_by_server(games, mass)):
        marks = ["[]" if request.get(server) == point else "  " for point in range(len(chances))]
        cells = (
            f"{mark[0]}{chance:.2f}{mark[1]}" for mark, chance in zip(marks, chances, strict=True)
        )
        lines.append(f"server {server} {''.join(cells)}".rstrip())
    return "\n".join([*lines, f"[requested]    cost {cost:.3f}    OPT {games.opt[row]}", ""])


def picture(
    games: KServerGames, row: int, mass: np.ndarray, cost: float, name: str = ""
) -> np.ndarray:
    """`name` says who plays."""
    from matplotlib.ticker import MaxNLocator

    from hydra_env.envs import canvas

    instance, request = games.instance, _request(games, row)
    by_server, widest = _by_server(games, mass), max(instance.n)
    cell = max(min(0.85 * 400 / instance.k, 0.85 * 240 / widest), 2)
    with canvas.drawing() as figure:
        axes = figure.add_axes((0.07, 0.17, 0.6, 0.7), xlabel="server", ylabel="point")
        axes.set(xlim=(-0.5, instance.k - 0.5), ylim=(-0.5, widest - 0.5))
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        for server, chances in enumerate(by_server):
            x, y = np.full(len(chances), server), np.arange(len(chances))
            dots = axes.scatter(x, y, 0.8 * cell**2 * chances, canvas.SKY, edgecolors=canvas.BLUE)
            for point in y.tolist() if instance.k * widest <= _MOST_LABELLED and cell > 22 else ():
                axes.text(server, point, f"{chances[point]:.2f}", ha="center", va="center")
        frames = axes.scatter(
            range(len(request)), request, cell**2, "none", marker="s", edgecolors=canvas.RED, lw=2
        )
        names = ["chance that the server is there, as area", "requested"]
        key = figure.legend([dots, frames], names, loc="lower left", ncols=2)
        for handle in key.legend_handles:
            handle.set_sizes([110])  # type: ignore[union-attr]

        bars = figure.add_axes((0.75, 0.17, 0.22, 0.7), ylim=(0, 10 * (1.1 * cost // 10 + 1)))
        values = cost, games.opt[row]
        drawn = bars.bar(["cost", "OPT"], values, color=[canvas.BLUE, canvas.ORANGE])
        bars.bar_label(drawn, [f"{cost:.3f}", str(values[1])])
        canvas.entitle(figure, _heading(games, row), name)
        return canvas.pixels(figure)
