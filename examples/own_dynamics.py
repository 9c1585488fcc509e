"""A task with a state of your own: each link's information grows stale until it sends an update."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np

import mimo_gym


@dataclass(frozen=True)
class Age(mimo_gym.Dynamics):
    """An update gets through in a slot whose rate is at least `size`."""

    size: float = 6.0  # this becomes an argument of the env
    fields = (mimo_gym.state_field("age", per="link", scale=5),)

    def reset(self, step):
        return {"age": np.ones(step.rates.shape)}  # arrays are [env, link]

    def advance(self, state, step):
        age = np.where(step.rates >= self.size, 1.0, np.minimum(state["age"] + 1, 50))
        return {"age": age}, -age.mean(1)


mimo_gym.register_problem("ic-age", env_id="mimo_gym/ICAge-v0", like="ic", dynamics=Age())


class OldestFirst(mimo_gym.Agent):
    def act(self, slot):
        oldest = np.arange(self.task.rate_count) == slot.state["age"].argmax()
        return self.task.feasible.isotropic() * oldest[:, None, None]

    def recommend(self):
        return self.task.feasible.isotropic()


if __name__ == "__main__":
    env = gym.make("mimo_gym/ICAge-v0", size=10, horizon=300)
    for agent in ("isotropic", OldestFirst):
        run = mimo_gym.evaluate(env, agent)
        print(f"{getattr(agent, '__name__', agent)}: mean age {-run.mean_objective:.1f}")
