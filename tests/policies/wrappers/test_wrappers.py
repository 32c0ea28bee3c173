import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.policies.protocol import BasePolicy

TRAITS = [name for name, value in vars(BasePolicy).items() if isinstance(value, bool)]


@pytest.mark.parametrize("trait", TRAITS)
@pytest.mark.parametrize("value", [True, False])
def test_a_wrapper_has_the_traits_of_what_it_wraps(trait, value):
    inner = BasePolicy()
    inner.name = "inner"
    wrappers = [cg.Forgetful(inner), cg.Mixture([inner]), cg.Mixture([cg.Forgetful(inner)])]
    setattr(inner, trait, value)
    assert [getattr(each, trait) for each in wrappers] == [value] * 3


def test_the_best_response_to_a_forgetful_agent_with_probabilities_is_exact():
    probabilities = [0, 0.5, 0.5, 0, 0, 0, 0]
    coin = cg.AgentPolicy(
        lambda batch: np.tile(probabilities, (len(batch), 1)), "subsets", probabilities=True
    )
    plain, wrapped = (
        cg.best_response("house-contested", "defender", each) for each in (coin, cg.Forgetful(coin))
    )
    assert wrapped.exact and wrapped.value == plain.value
