"""A game in which a person is the adversary. The page keeps the moves, and asks for each answer."""

import traceback
from typing import Any

from hydra_agents.replay import page
from hydra_agents.replay.board import Board
from hydra_agents.replay.replay import Side, record
from hydra_env.errors import InputError, users_frames, whole


class HandPlay:
    """The person's game on `board`, beside the strongest attack on the same algorithm."""

    def __init__(self, board: Board, name: str) -> None:
        self.board, self.attack = board, list[int]()
        self._played: list[int] | None = None
        own = page.side("you", board, [page.frame(board)])
        rival, notes = own | {"name": "strongest attack"}, []
        try:
            moves = board.match("search")[0]
            board.restart()
            rival, self.attack = record(Side(rival["name"], board, moves), True)[1], moves
            best = f"The strongest attack found makes it pay {rival['frames'][-1]['total']:.4f}."
        except (Exception, SystemExit) as error:
            best, notes = "No attack on it was found.", [f"during the attack, {_cause(error)}"]
        self.data = {
            "game": board.game,
            "title": f"You against {name}, {board.where}",
            "summary": f"Make {name} pay as much as you can{board.goal()}. {best}",
            "notes": notes,
            "sides": [own, rival],
            "worst": [],
            "start": self.answer([])["next"],
        }

    def answer(self, moves: Any) -> dict[str, Any]:
        """The frame after these moves, with a hint for the next unless the game is over; or why
        the last one fails. Undo and restart are shorter lists."""
        try:
            size = self.board.size
            if not isinstance(moves, list) or any(whole("a move", m) >= size for m in moves):
                raise InputError(f"moves are a list of numbers below {size}")
            return self._after(moves)
        except (Exception, SystemExit) as error:
            return {"error": _cause(error)}

    def _after(self, moves: list[int]) -> dict[str, Any]:
        # A failure may leave the board half changed, so it is trusted again only after a success.
        board, known, self._played = self.board, self._played, None
        if known != moves[:-1] or not moves:
            board.restart()
            for move in moves[:-1]:
                self._play(move)
            board.picture()
        frame = page.frame(board, self._play(moves[-1]) if moves else None)
        self._played = moves
        return {"frame": frame, "next": None if board.run.games.over[0] else self._hint(moves)}

    def _hint(self, moves: list[int]) -> tuple[int, str]:
        if len(moves) < len(self.attack) and self.attack[: len(moves)] == moves:
            return self.attack[len(moves)], "it is the strongest attack's next move"
        return self.board.hint(self.attack)

    def _play(self, move: int) -> dict[str, Any]:
        if self.board.run.games.over[0]:
            raise InputError("the game is over: undo a move, or restart")
        return self.board.play(move)


def _cause(error: BaseException) -> str:
    """A policy's exception comes with the user's own frames."""
    if isinstance(error, InputError):
        return str(error)
    lines = traceback.format_exception(type(error), error, users_frames(error))
    return f"the algorithm failed:\n{''.join(lines)}".strip()
