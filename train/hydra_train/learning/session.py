"""A training run from start to end: its folder, checkpoints, interruption and resumption."""

import errno
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from hydra_agents.networks.runs import Run, load_run, part, save_run, under
from hydra_env import registry
from hydra_env.errors import InputError, entry_point
from hydra_train.learning import resolving
from hydra_train.learning.settings import INSTANCE, TrainOptions, command, method_of

if TYPE_CHECKING:
    from hydra_train.learning.learner import Learner, Score

_PACKAGES = "hydra-env", "gymnasium", "numpy", "numba", "torch", "stable-baselines3", "sb3-contrib"
_LOCK = ".lock"
_NO_LOCKS = errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP
_SETTLED = 10
_ATTACKS = 5
"""In a run whose score is a search. Each takes as long as a user's, so more would slow it."""
_TURN = threading.RLock()


@entry_point
def train(
    role: str,
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    minutes: float | None = None,
    on_checkpoint: Callable[[Run], None] | None = None,
    **options: Unpack[TrainOptions],
) -> Run:
    """Train one of the four roles into the folder `out`, and keep the best checkpoint.

    `options` are the command's flags, such as tree, k, n, against, seed and steps. A Hydra
    adversary takes lists of trees and of opponents too. The card's "status" is "finished", or
    "stopped" after `minutes`, or "interrupted" after Ctrl-C or SIGTERM. Calls from several
    threads run one after another.
    """
    folder = Path(out)
    if minutes is not None and not minutes > 0:
        raise InputError(f"minutes must be above 0, not {minutes!r}")
    given = {name: value for name, value in options.items() if value is not None}
    if resume:
        settings, instance = resolving.resumed_run(role, given, load_run(folder))
    else:
        _check_unused(folder)
        settings, instance = resolving.new_run(role, given)
    _check_extra()
    name = method_of(role, settings.method)[0]
    with _own_torch(settings.seed):
        began = time.monotonic()
        learner = registry.load(f"hydra_train.learning.{name}")
        session = _Session(folder, learner(settings, instance), began)
        # The first match comes before the folder, so that a faulty opponent leaves none behind.
        first = None if resume else session.learner.score()
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            if first is None:
                session.resume(load_run(folder))
            else:
                _check_unused(folder)
                session.checkpoint(0, first)
            return session.run(minutes, on_checkpoint or (lambda run: None))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keeps other processes out. Some network file systems have no locks, and training goes on."""
    from filelock import FileLock, Timeout

    with ExitStack() as held:
        try:
            held.enter_context(FileLock(folder / _LOCK, timeout=0))
        except Timeout:
            raise InputError(f"another process is training in {folder}") from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise InputError(f"cannot write {folder / _LOCK}: {error.strerror}") from None
            warning = f"cannot lock {folder} ({error}): let no other process train in it"
            warnings.warn(warning, stacklevel=1)
        yield


@contextmanager
def _own_torch(seed: int) -> Iterator[None]:
    """Seeded, on one core. PPO draws from the global generators, so threads take turns."""
    with _TURN:
        import torch

        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # the networks are too small to gain from more
        torch.manual_seed(seed)
        try:
            # Naming a device slows every operation, so only another default is overruled.
            with nullcontext() if torch.get_default_device().type == "cpu" else torch.device("cpu"):
                yield
        finally:
            torch.set_num_threads(threads)


def _check_extra() -> None:
    for module in "torch", "sb3_contrib", "tensorboard", "filelock", "cmaes":
        if find_spec(module) is None:
            raise InputError(f"training needs {module}: install hydra-env with its extra [train]")


def _check_unused(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and {p.name for p in folder.iterdir()} <= {_LOCK}):
        raise InputError(f"{folder} already exists: choose another --out, or go on with --resume")


class _Session:
    def __init__(self, folder: Path, learner: "Learner", began: float) -> None:
        self.folder, self.learner, self.began = folder, learner, began
        settings = learner.settings
        record = resolving.record_of(settings)
        against = record["against"]
        self.sign = 1 if settings.role.endswith("adversary") else -1
        self.description: dict[str, Any] = {
            "role": settings.role,
            "network": learner.network,
            "instance": {name: record[name] for name in INSTANCE[settings.game]},
            "opponent": ", ".join(against) if isinstance(against, list) else against,
            "opponent_checksums": resolving.opponent_checksums(settings),
            "seed": settings.seed,
            "settings": record,
            "command": command(record),
            "versions": {package: version(package) for package in _PACKAGES},
        }
        self.saved = Run(folder, {"history": []}, {})
        self.seconds_before = 0.0

    def resume(self, earlier: Run) -> None:
        resolving.check_opponent(earlier, self.description["opponent_checksums"])
        try:
            self.learner.restore(part(earlier.tensors, "resume"))
        except (KeyError, RuntimeError):
            raise InputError(f"{self.folder} holds no state that training can go on from") from None
        self.seconds_before = earlier.card["seconds"]
        card = earlier.card | self.description
        self.saved = replace(earlier, card=card | {"score": _fields(self._rescored(earlier))})

    def _rescored(self, run: Run) -> "Score":
        from hydra_train.learning.learner import Score

        return self.learner.rescore(part(run.tensors, "policy"), Score(**run.card["score"]))

    def checkpoint(self, steps: int, score: "Score | None") -> None:
        """Save the learner. The best policy so far stays, since PPO can collapse."""
        card, best = self.saved.card | self.description, part(self.saved.tensors, "policy")
        card.pop("notes", None)  # they were about an earlier end
        if score and (not best or self.sign * (score.value - card["score"]["value"]) >= -1e-12):
            best, card["best_step"], card["score"] = self.learner.weights(), steps, _fields(score)
        seconds = round(self.seconds_before + time.monotonic() - self.began, 1)
        history = card.pop("history") + ([[steps, score.value]] if score else [])
        card |= {"status": "training", "steps": steps, "seconds": seconds, "history": history}
        tensors = under("policy", best) | under("resume", self.learner.state())
        self.saved = save_run(self.folder, card, tensors)

    def run(self, minutes: float | None, on_checkpoint: Callable[[Run], None]) -> Run:
        from stable_baselines3.common.logger import configure

        logger = configure(str(self.folder / "tensorboard"), ["tensorboard"])
        self.learner.log_to(logger)
        settings = self.learner.settings
        total, status = settings.steps, "finished"
        by_default = total == method_of(settings.role, settings.method)[1].steps
        goal = self.learner.best_possible() if by_default else None
        try:
            with _stop_signals() as stopping:
                on_checkpoint(self.saved)
                while (steps := self.saved.card["steps"]) < total and not self._stays_at(goal):
                    if stopping.is_set():
                        raise KeyboardInterrupt
                    if status == "stopped":
                        break
                    steps += self.learner.advance(steps / total)
                    late = minutes is not None and time.monotonic() - self.began > 60 * minutes
                    status = "stopped" if late and steps < total else status
                    score = self.learner.score() if late or self._is_due(steps) else None
                    self.checkpoint(steps, score)
                    if score:
                        logger.record("exact/score", score.value)
                        logger.record("exact/best", self.saved.card["score"]["value"])
                    logger.dump(steps)
                    on_checkpoint(self.saved)
        except KeyboardInterrupt:
            status = "interrupted"
        finally:
            logger.close()
        run = save_run(self.folder, self.saved.card | {"status": status}, self.saved.tensors)
        return run if status == "interrupted" else self._concluded(run)

    def _concluded(self, run: Run) -> Run:
        """With the final score, and what the user should know of it."""
        best, score = part(run.tensors, "policy"), self._rescored(run)
        card = run.card | {"score": _fields(score)}
        if notes := self.learner.notes(best, score):
            card["notes"] = notes
        return save_run(self.folder, card, run.tensors)

    def _is_due(self, steps: int) -> bool:
        card, total = self.saved.card, self.learner.settings.steps
        cheap = card["score"]["exact"] or not self.learner.is_attacked
        return cheap or steps * _ATTACKS // total > card["history"][-1][0] * _ATTACKS // total

    def _stays_at(self, goal: float | None) -> bool:
        """Whether the latest scores are all the best possible, so that nothing is left to learn."""
        latest = [score for _, score in self.saved.card["history"][-_SETTLED:]]
        return goal is not None and len(latest) == _SETTLED and min(latest) >= goal - 1e-9


def _fields(score: "Score") -> dict[str, Any]:
    return {key: value for key, value in score._asdict().items() if value is not None}


@contextmanager
def _stop_signals() -> Iterator[threading.Event]:
    """Ctrl-C and SIGTERM end the current stretch of work; a second signal does not wait for it."""
    stopping = threading.Event()

    def stop(number: int, frame: object) -> None:
        if stopping.is_set():
            raise KeyboardInterrupt
        stopping.set()

    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield stopping
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
