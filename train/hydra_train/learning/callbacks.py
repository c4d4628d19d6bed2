"""Attacks and grades in a user's Stable-Baselines3 loop."""

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import SubprocVecEnv

from hydra_agents.pools import AttackPool
from hydra_agents.suite.frozen import find_task
from hydra_agents.suite.grading import Grade, graded
from hydra_agents.suite.task import Task
from hydra_agents.suite.training import attack, pools_in
from hydra_env.errors import InputError, checked_effort, whole

_LEAST_STEPS = 512
"""Between attacks. Fewer keep the pool fresher, and leave less time to learn."""
_PARTS = 5
"""Of a training run, between which it is graded by default."""


class AttackCallback(BaseCallback):
    """Attacks the model before every `every`-th rollout, so that the pool follows it as it learns.

    Without `pool` it takes that of the model's environments, as `Task.make_vec` makes them. It
    then skips rollouts where attacks would take longer than the training. If the model is an
    adversary, it does nothing.

    `costs` lists what the strongest attack cost each time. It is logged as "attack/cost".
    """

    def __init__(self, pool: AttackPool | None = None, every: int = 1) -> None:
        super().__init__()
        if not isinstance(pool, AttackPool | None):
            raise InputError(
                "write AttackCallback(), with its brackets and no argument: it finds a task's "
                "attacks by itself. It takes an AttackPool only where you have made your own"
            )
        self.pool, self.every, self.costs = pool, whole("every", every, 1), list[float]()
        self._rollouts = self._attacked_at = 0

    def _on_training_start(self) -> None:
        self._pools = [self.pool] if self.pool else pools_in(self.training_env)
        self._least = max([_LEAST_STEPS, *(own.spacing for own in self._pools if not self.pool)])

    def _on_rollout_start(self) -> None:
        # An off-policy learner's rollouts are a few steps each, and an attack takes much longer.
        if self.costs and 0 <= self.model.num_timesteps - self._attacked_at < self._least:
            return
        if self._pools and self._rollouts % self.every == 0:
            self.costs.append(attack(self._pools, self.model))
            self.logger.record("attack/cost", self.costs[-1])
            if isinstance(self.training_env.unwrapped, SubprocVecEnv):  # each has its own copy
                self.training_env.env_method("set_adversary", self.pool)
        self._rollouts, self._attacked_at = self._rollouts + 1, self.model.num_timesteps

    def _on_step(self) -> bool:
        return True


class GradeCallback(BaseCallback):
    """Grades the model on a task at the start, after each `every` steps, and at the end.

    By default `every` is a fifth of the run. `attacks` and `effort` are those of `grade`.
    `grades` lists the grades, and `steps` when each was made. They are logged as "grade/score",
    "grade/value" and "grade/gap". A sweep takes its curve from them.
    """

    def __init__(
        self, task: Task | str, every: int | None = None, *, attacks: int = 1, effort: float = 1.0
    ) -> None:
        super().__init__()
        self.task, self.every = (
            find_task(task),
            every if every is None else whole("every", every, 1),
        )
        self.attacks, self.effort = whole("attacks", attacks, 1), checked_effort(effort)
        self.grades, self.steps = list[Grade](), list[int]()

    def _on_training_start(self) -> None:
        first = self.model.num_timesteps
        self._spacing = self.every or max((self.locals["total_timesteps"] - first) / _PARTS, 1)
        self._due = float(first)
        self._on_rollout_start()

    def _on_rollout_start(self) -> None:
        if (late := self.model.num_timesteps - self._due) >= 0:
            self._due += (late // self._spacing + 1) * self._spacing
            self._grade()

    def _on_training_end(self) -> None:
        self._grade()
        self.logger.dump(self.model.num_timesteps)

    def _on_step(self) -> bool:
        return True

    def _grade(self) -> None:
        grade = graded(self.model, self.task, self.attacks, self.effort)
        self.grades.append(grade)
        self.steps.append(self.model.num_timesteps)
        for name in "score", "value", "gap":
            self.logger.record(f"grade/{name}", getattr(grade, name))
        curves = vars(self.model).setdefault("hydra_env_curves", {})
        curves[self.task.name] = [
            [n, g.score] for n, g in zip(self.steps, self.grades, strict=True)
        ]
