"""A game in which a person is the adversary. The page keeps the moves, and asks for their steps."""

import hashlib
import traceback
from typing import Any, NamedTuple
from urllib.parse import quote

from hydra_agents.replay import page
from hydra_agents.replay.board import Board, Hint
from hydra_agents.replay.replay import Side, record
from hydra_env.errors import InputError, users_frames
from hydra_env.players.adapters import Unsteady

_MOST_HINTS = 8
"""The page passes over those that have made the algorithm fail."""


class _Step(NamedTuple):
    move: int
    frame: dict[str, Any]
    hints: list[Hint]
    """For the next move, the best first. There are none once the game is over."""


class HandPlay:
    """The person's game on `board`, beside the strongest attack on the same algorithm."""

    def __init__(self, board: Board, name: str) -> None:
        if isinstance(board.algorithm, Unsteady):
            raise InputError(f"a game by hand can be taken back, and {board.algorithm.cause}")
        self.board, self.attack = board, list[int]()
        self._steps = list[_Step]()
        """The start and each move that `board` has played since. Empty while that is in doubt."""
        own = page.side("you", board, [page.frame(board)])
        rival, notes = own | {"name": "strongest attack"}, []
        try:
            moves = board.match("search")[0]
            board.restart()
            rival, self.attack = record(Side(rival["name"], board, moves)).drawn, moves
            best = f"The strongest attack found makes it pay {rival['frames'][-1]['total']:.4f}."
        except (Exception, SystemExit) as error:
            best, notes = "No attack on it was found.", [f"during the attack, {_cause(error)}"]
        self.replay: dict[str, Any] = {
            "game": board.game,
            "title": f"You against {name}, {board.where}",
            "summary": f"Make {name} pay as much as you can{board.goal()}. {best}",
            "sense": page.sense(name),
            "rivals": True,
            "notes": [
                "your moves were made by hand, and the others by the adversary search",
                *notes,
            ],
            "sides": [own, rival],
            "worst": [],
        }
        self.name = hashlib.sha256(page.encoded(self.replay)).hexdigest()
        """Tells a page whether the server still plays its game."""
        self.data = self.replay | {"name": self.name, "written": board.written()}

    def answer(self, moves: Any) -> dict[str, Any]:
        """The frames of as many of these moves as can be played, and why the next cannot.

        `moves` are as `--adversary` takes them, and the answer has their numbers.
        """
        steps, error = self._played(moves)
        numbers, frames = [step.move for step in steps[1:]], [step.frame for step in steps]
        found = {"name": self.name, "moves": numbers, "frames": frames, "hints": steps[-1].hints}
        return found | ({"error": error} if error else {})

    def fragment(self, moves: Any) -> str:
        """The end of the address at which the game stands after these moves."""
        if "error" in (answer := self.answer(moves)):
            raise InputError(answer["error"])
        listed = ",".join(self.data["written"][move] for move in answer["moves"])
        return f"#moves={quote(f'[{listed}]', safe='[],')}" * bool(listed)

    def saved(self, moves: Any) -> dict[str, Any]:
        """The data of a replay of this game."""
        answer, (own, rival) = self.answer(moves), self.replay["sides"]
        totals = (frames[-1]["total"] for frames in (answer["frames"], rival["frames"]))
        summary = "You made it pay {:.4f}, and the strongest attack {:.4f}.".format(*totals)
        return self.replay | {
            "summary": summary,
            "sides": [own | {"frames": answer["frames"]}, rival],
        }

    def _played(self, moves: Any) -> tuple[list[_Step], str]:
        """Goes on from the last game if this one begins with it, and otherwise starts again."""
        numbers, error = list[int](), ""
        try:
            if not isinstance(moves, list):
                raise InputError("the moves must be a JSON list")
            numbers.extend(map(self.board.read, moves))
        except InputError as fault:
            error = str(fault)
        steps, self._steps = self._steps, []
        known = [step.move for step in steps[1:]]
        if steps and numbers == known[: len(numbers)]:
            self._steps = steps
            return steps[: len(numbers) + 1], error
        if not steps or known != numbers[: len(known)]:
            self.board.restart()
            steps = [_Step(-1, page.frame(self.board), self._hints([]))]
        try:
            for count in range(len(steps), len(numbers) + 1):
                steps.append(self._step(numbers[:count]))
        except (Exception, SystemExit) as fault:  # it may have left the board half changed
            return steps, _cause(fault)
        self._steps = steps
        return steps, error

    def _step(self, moves: list[int]) -> _Step:
        if self.board.run.games.over[0]:
            raise InputError("the game is over: undo a move, or restart")
        frame = page.frame(self.board, self.board.play(moves[-1]))
        return _Step(moves[-1], frame, self._hints(moves))

    def _hints(self, moves: list[int]) -> list[Hint]:
        if self.board.run.games.over[0]:
            return []
        hints = self.board.hints(self.attack)[:_MOST_HINTS]
        if len(moves) < len(self.attack) and self.attack[: len(moves)] == moves:
            hints.insert(0, (self.attack[len(moves)], "it is the strongest attack's next move"))
        return hints


def _cause(error: BaseException) -> str:
    """A policy's exception comes with the user's own frames."""
    if isinstance(error, InputError):
        return str(error)
    lines = traceback.format_exception(type(error), error, users_frames(error))
    return f"the algorithm failed:\n{''.join(lines)}".strip()
