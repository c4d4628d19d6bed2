"""Both callbacks work wherever Stable-Baselines3 puts one."""

import gymnasium as gym
import pytest
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.callbacks import CallbackList, EvalCallback, EveryNTimesteps
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.vec_env import SubprocVecEnv

from hydra_agents import tasks
from hydra_train import AttackCallback, GradeCallback

TASK, ADVERSARY = (
    tasks()[f"hydra-{name}-v0"] for name in ("residual-factorial3", "adversary-factorial4")
)


class Grades(KVWriter):
    def __init__(self):
        self.logged = []

    def write(self, values, excluded, step=0):
        self.logged += [(step, values["grade/score"])] if "grade/score" in values else []


def envs():
    return TASK.make_vec(4, seed=0, sb3=True)


def learned(kind, callback, steps=256):
    model, writer = kind("MlpPolicy", envs(), n_steps=16, seed=0), Grades()
    model.set_logger(Logger(None, [writer]))
    model.learn(steps, callback)
    return writer.logged


@pytest.mark.parametrize("kind", [A2C, PPO])
def test_each_grade_is_logged_at_its_own_step(kind):
    logged = learned(kind, grades := GradeCallback(TASK, 64))
    assert grades.steps == [0, 64, 128, 192, 256]
    assert logged == [(n, one.score) for n, one in zip(grades.steps, grades.grades, strict=True)]


@pytest.mark.parametrize("reset", [True, False])
@pytest.mark.parametrize("shared", [True, False])
def test_stages_give_one_rising_curve(reset, shared):
    model, grades = PPO("MlpPolicy", envs(), n_steps=16, seed=0), GradeCallback(TASK, 64)
    for steps in 128, 64, 64:
        grades = grades if shared else GradeCallback(TASK, 64)
        model.learn(steps, grades, reset_num_timesteps=reset)
    assert grades.steps == [0, 64, 128, 192, 256][0 if shared else 3 :]
    assert [step for step, _ in model.hydra_env_curves[TASK.name]] == [0, 64, 128, 192, 256]


def test_a_child_acts_at_each_event():
    attacks, grades = AttackCallback(), GradeCallback(TASK)
    logged = learned(PPO, EveryNTimesteps(100, CallbackList([attacks, grades])))
    assert (len(attacks.costs), grades.steps) == (2, [100, 200])
    assert [step for step, _ in logged] == grades.steps


@pytest.mark.filterwarnings("error:many episodes")
def test_after_an_evaluation_and_on_a_new_best_and_with_no_warning():
    after, best, judged = GradeCallback(TASK), GradeCallback(TASK), envs()
    judge = EvalCallback(judged, best, after, n_eval_episodes=400, eval_freq=16, verbose=0)
    learned(PPO, [AttackCallback(), judge])
    assert after.steps == [64, 128, 192, 256]
    assert (best.steps[0], set(best.steps) <= set(after.steps)) == (64, True)


@pytest.mark.slow
def test_an_adversary_in_other_processes_is_not_attacked():
    env = SubprocVecEnv([lambda: gym.make(f"hydra_env:{ADVERSARY.env_id}")], "spawn")
    try:
        PPO("MlpPolicy", env, n_steps=64).learn(64, attacks := AttackCallback())
    finally:
        env.close()
    assert attacks.costs == []
