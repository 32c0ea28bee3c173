"""Train a team with one of BenchMARL's own algorithms, and print how far it gets.

Only the settings differ from BenchMARL's. A score of 0 is that of members who pick at random, and
a score of 1 is that of the task's reference.
"""

import argparse
import tempfile

import torch
from benchmarl.algorithms import IppoConfig, MappoConfig, QmixConfig, VdnConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from tensordict import TensorDict
from torchrl.envs.utils import ExplorationType, set_exploration_type

import consensus_game_env as cg

ALGORITHMS = {"ippo": IppoConfig, "mappo": MappoConfig, "vdn": VdnConfig, "qmix": QmixConfig}
RATES = {
    "attacker": {"ippo": 0.003, "mappo": 0.01, "vdn": 0.003, "qmix": 0.003},
    "defender": {"ippo": 0.003, "mappo": 0.003, "vdn": 0.003, "qmix": 0.01},
}
"""The learning rates that `baselines/tables/teams.py` chose."""
REWARDS = {"attacker": ("normalized", 0.9), "defender": ("shaped", 0.7)}
"""Each side's reward and discount. A cut pays only if it is held, so attackers look further."""
STEPS, BATCH, POINTS = 320_000, 4000, 10


def observation_for(task):
    return "flat" if task.zones else "invariant"


def settings(steps, rate, gamma):
    config = ExperimentConfig.get_from_yaml()
    config.lr, config.gamma, config.max_n_frames = rate, gamma, steps
    config.on_policy_n_envs_per_worker = config.off_policy_n_envs_per_worker = 200
    config.on_policy_collected_frames_per_batch = BATCH
    config.off_policy_collected_frames_per_batch = BATCH
    # Every algorithm makes 16 updates from each batch, each on 500 steps.
    config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = 500, 2
    config.off_policy_train_batch_size, config.off_policy_n_optimizer_steps = 500, 16
    config.off_policy_memory_size, config.polyak_tau = 100_000, 0.05
    config.evaluation, config.loggers, config.create_json = False, [], False
    return config


def as_policy(experiment, task):
    """Wrap the members as they are now. Each takes the action that it rates highest."""

    @torch.no_grad()
    def members(observations, masks):
        seen = {"observation": torch.as_tensor(observations), "action_mask": torch.as_tensor(masks)}
        batch = TensorDict({task.team: TensorDict(seen, masks.shape[:2])}, masks.shape[:1])
        with set_exploration_type(ExplorationType.DETERMINISTIC):
            return experiment.policy(batch)[task.team, "action"]

    return cg.TeamPolicy(members, task.zones, masks=True, observation=observation_for(task))


class LearningCurve(Callback):
    """Scores the team after each tenth of the steps."""

    def __init__(self, task, seed):
        super().__init__()
        self.task, self.seed, self.scores = task, seed, {}

    def on_train_end(self, training, group):
        done, steps = self.experiment.total_frames, self.experiment.config.max_n_frames
        if done * POINTS >= steps * (len(self.scores) + 1):
            team = as_policy(self.experiment, self.task)
            self.scores[done] = self.task.score(team, seed=self.seed)


def train(algorithm, task, steps=STEPS, seed=0, rate=None, score_seed=0):
    """Train one team, and return its scores by the number of steps."""
    torch.set_num_threads(1)  # Networks this small gain nothing from more.
    curve = LearningCurve(task, score_seed)
    reward, gamma = REWARDS[task.team]
    config = settings(steps, rate or RATES[task.team][algorithm], gamma)
    method = ALGORITHMS[algorithm].get_from_yaml()
    if method.on_policy():
        method.entropy_coef, method.lmbda, method.minibatch_advantage = 0.01, 0.7, True
    model = MlpConfig(
        num_cells=[64, 64], layer_class=torch.nn.Linear, activation_class=torch.nn.ReLU
    )
    with tempfile.TemporaryDirectory() as config.save_folder:
        inputs = {"observation": observation_for(task), "reward": reward}
        environment = cg.make_benchmarl_task(**task.options, **inputs)
        Experiment(environment, method, model, seed, config, callbacks=[curve]).run()
    return curve.scores


if __name__ == "__main__":
    tasks = cg.consensus_team_v0.TASKS
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("algorithm", choices=ALGORITHMS)
    parser.add_argument("--tasks", nargs="+", choices=tasks, default=list(tasks))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--steps", type=int, default=STEPS)
    args = parser.parse_args()
    for name in args.tasks:
        for seed in args.seeds:
            curve = train(args.algorithm, tasks[name], args.steps, seed)
            print(f"{args.algorithm} on {name}, seed {seed}, scores {curve[max(curve)]:.3f}")
