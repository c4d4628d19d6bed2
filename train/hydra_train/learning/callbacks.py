"""Attacks and grades in a user's Stable-Baselines3 loop."""

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import SubprocVecEnv

from hydra_agents.attacks.pool import AttackPool
from hydra_agents.suite.frozen import find_task
from hydra_agents.suite.grading import Grade, graded
from hydra_agents.suite.task import Task
from hydra_agents.suite.training import attack, pools_in
from hydra_env import registry
from hydra_env.errors import InputError, checked_effort, whole

_LEAST_STEPS = 512
"""Between attacks. Fewer keep the pool fresher, and leave less time to learn."""
_PARTS = 5
"""Of a training run, between which it is graded by default."""


class _Callback(BaseCallback):
    """Acts before rollouts. The child of another callback, such as `EveryNTimesteps`, hears of no
    rollout: its parent calls it as for a step, and it acts on each such event."""

    def _init_callback(self) -> None:
        self._hears_rollouts = False

    def _on_rollout_start(self) -> None:
        self._hears_rollouts = True
        self._act()

    def _on_step(self) -> bool:
        if not self._hears_rollouts:
            self._act()
        return True

    def _act(self) -> None:
        raise NotImplementedError


class AttackCallback(_Callback):
    """Attacks the model before every `every`-th rollout, so that the pool follows it as it learns.

    Without `pool` it takes that of the model's environments, as `Task.make_vec` makes them. It
    then skips rollouts where attacks would take longer than the training. If the model is an
    adversary, it does nothing. As the child of a callback such as `EveryNTimesteps`, it counts that
    one's events in the place of rollouts.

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

    def _init_callback(self) -> None:
        super()._init_callback()
        envs = self.training_env
        self._elsewhere = isinstance(envs.unwrapped, SubprocVecEnv)
        if self.pool:
            self._pools = [self.pool]
        elif self._elsewhere and _is_adversary(envs.get_attr("setting", 0)[0].name):
            self._pools = []
        else:
            self._pools = pools_in(envs)

    def _attacked(self) -> object:
        return self.model

    def _act(self) -> None:
        # An off-policy learner's rollouts are a few steps each, and an attack takes much longer.
        least = max([_LEAST_STEPS, *(own.spacing for own in self._pools if not self.pool)])
        is_soon = 0 <= self.model.num_timesteps - self._attacked_at < least
        if self.costs and is_soon and self._hears_rollouts:
            return
        if self._pools and self._rollouts % self.every == 0:
            self.costs.append(attack(self._pools, self._attacked()))
            self.logger.record("attack/cost", self.costs[-1])
            if self._elsewhere:  # each process has its own copy
                self.training_env.env_method("set_adversary", self.pool)
        self._rollouts, self._attacked_at = self._rollouts + 1, self.model.num_timesteps


def _is_adversary(environment: str) -> bool:
    return registry.agent_role(environment).endswith("adversary")


class GradeCallback(_Callback):
    """Grades the model on a task at the start, after each `every` steps, and at the end.

    By default `every` is a fifth of the run. As the child of a callback such as `EvalCallback`, it
    grades at each event of that one instead. `attacks` and `effort` are those of `grade`.

    `grades` lists the grades, and `steps` when each was made. They are logged at those steps, as
    "grade/score", "grade/value" and "grade/gap". A sweep takes its curve from them. The steps
    count on over several calls of the model's `learn`, with this callback or with a new one.
    """

    def __init__(
        self, task: Task | str, every: int | None = None, *, attacks: int = 1, effort: float = 1.0
    ) -> None:
        super().__init__()
        self.task = find_task(task)
        self.every = every if every is None else whole("every", every, 1)
        self.attacks, self.effort = whole("attacks", attacks, 1), checked_effort(effort)
        self.grades, self.steps = list[Grade](), list[int]()

    def _on_training_start(self) -> None:
        first = self.model.num_timesteps
        self._spacing = self.every or max((self.locals["total_timesteps"] - first) / _PARTS, 1)
        self._due = float(first)
        # `learn` counts from 0 again, unless it is told not to. These are saved with the model.
        kept = vars(self.model)
        curves = kept.setdefault("hydra_env_curves", {})
        reached = max([0, *self.steps, *(step for own in curves.values() for step, _ in own)])
        kept["hydra_env_steps_before"] = max(kept.get("hydra_env_steps_before", 0), reached - first)

    def _act(self) -> None:
        if not self._hears_rollouts:
            self._grade()
        elif (late := self.model.num_timesteps - self._due) >= 0:
            self._due += (late // self._spacing + 1) * self._spacing
            self._grade()

    def _on_training_end(self) -> None:
        self._grade()

    def _grade(self) -> None:
        kept = vars(self.model)
        step = kept["hydra_env_steps_before"] + self.model.num_timesteps
        if step in self.steps:  # a stage starts where the one before it ended
            return
        grade = graded(self.model, self.task, self.attacks, self.effort)
        self.grades.append(grade)
        self.steps.append(step)
        # The model's own logger would hold these until its next dump, and keep only the latest.
        logger = Logger(self.logger.get_dir(), self.logger.output_formats)
        logger.record("time/total_timesteps", step, exclude="tensorboard")
        for name in "score", "value", "gap":
            logger.record(f"grade/{name}", getattr(grade, name))
        logger.dump(step)
        curve = dict(kept["hydra_env_curves"].get(self.task.name, ()))
        curve |= {n: one.score for n, one in zip(self.steps, self.grades, strict=True)}
        kept["hydra_env_curves"][self.task.name] = sorted(map(list, curve.items()))
