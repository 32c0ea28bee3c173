"""BenchMARL's IPPO on the shaped reward. Only its settings differ from BenchMARL's own."""

import argparse
import tempfile

import torch
from benchmarl.algorithms import IppoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from tensordict import TensorDict

import consensus_game_env as cg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--game", default="abilene-contested", help="a game of simultaneous play")
parser.add_argument("--steps", type=int, default=2_000_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--rate", type=float, default=1e-3)
parser.add_argument("--entropy", type=float, default=0.025, help="the weight of its bonus")
args = parser.parse_args()
torch.set_num_threads(1)  # Networks this small gain nothing from more.

algorithm = IppoConfig.get_from_yaml()
algorithm.entropy_coef, algorithm.lmbda = args.entropy, 0.3
model = MlpConfig(num_cells=[128, 128], layer_class=torch.nn.Linear, activation_class=torch.nn.ReLU)

config = ExperimentConfig.get_from_yaml()
config.gamma, config.lr, config.prefer_continuous_actions = 0.7, args.rate, False
config.adam_extra_kwargs = {"betas": (0.0, 0.99)}  # Momentum makes the two players circle.
config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = 500, 10_000
config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = 1000, 1
config.max_n_frames, config.evaluation = args.steps, False
config.loggers, config.create_json = [], False

with tempfile.TemporaryDirectory() as config.save_folder:
    task = cg.make_benchmarl_task(args.game, observation="invariant", reward="shaped")
    experiment = Experiment(task, algorithm, model, args.seed, config)
    experiment.run()


def learned(role):
    @torch.no_grad()
    def probabilities(observations):
        seen = {"observation": torch.as_tensor(observations)[:, None]}
        batch = TensorDict({role: TensorDict(seen, [len(observations), 1])}, [len(observations)])
        return experiment.group_policies[role](batch)[role, "logits"][:, 0].softmax(dim=1)

    return cg.AgentPolicy(probabilities, "subsets", probabilities=True, observation="invariant")


pair = learned("attacker"), learned("defender")
share = cg.exploitability_curve(args.game, {args.steps: pair}).shares.item()
print(f"Exploitability, over the game's value: {share:.3f}")
