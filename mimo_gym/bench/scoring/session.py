"""One scored episode: it passes actions to the env, and keeps the truth to itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from mimo_gym import _checks
from mimo_gym._arrays import Array, ComplexArray, FloatArray, IntArray
from mimo_gym.bench.agents.protocol import Feedback, Slot, covariances_of, describe
from mimo_gym.bench.scoring.reference import (
    Reference,
    check_fingerprint,
    compute_reference,
    draw_sample,
)
from mimo_gym.channels.streams import AGENT, generator
from mimo_gym.envs.catalogue import env_class
from mimo_gym.envs.config.setup import FEEDBACK
from mimo_gym.envs.env import BoxEnv, MIMOEnv
from mimo_gym.envs.feedback.reports import Losses, feedback_bytes
from mimo_gym.errors import InfeasibleActionError, InputError


@dataclass(frozen=True, eq=False)
class Run:
    """The score of one agent on one episode. Shipped objectives are in bit/s/Hz.

    Attributes:
        steps: The checkpoints, evenly spaced in log(step).
        objective: At each, the true objective of the recommendation on a static channel. Under
            fading, the mean of what was played on the sampled slots in the later half so far.
        gap: (reference - objective) / (reference - isotropic), on the same channels. It is never
            clipped. Where isotropic is the reference, the divisor is its magnitude.
        regret: The sum of reference minus played objective over all steps so far.
        recommendation: The agent's final covariances.
        mean_objective: The mean true objective over all steps played.
        reference: The reference value behind the last gap, and `isotropic` that of equal power.
        agent_seconds: The time spent inside the agent, less numba's compilation.
        feedback_bytes: What was sent in each step: 4 bytes a real number, or CQI's bits.
        training_steps: Steps that the agent had trained on before this episode: at least so many,
            unless `training_steps_exact`.
        trained_on_instance: Whether it trained on a network that this run plays, or
            `None` if it cannot say.
    """

    steps: IntArray
    objective: FloatArray
    gap: FloatArray
    regret: FloatArray
    recommendation: ComplexArray
    mean_objective: float
    reference: float
    isotropic: float
    agent_seconds: float
    feedback_bytes: int
    training_steps: int
    training_steps_exact: bool = True
    trained_on_instance: bool | None = False


def gap(value: float, reference: float, isotropic: float) -> float:
    """The share of the headroom over isotropic that `value` leaves unused."""
    headroom = reference - isotropic
    if headroom <= 1e-7 * abs(reference):
        return (reference - value) / (abs(reference) or 1.0)
    return (reference - value) / headroom


class Population(NamedTuple):
    """Actions for consecutive steps, and the recommendation after the rewards of the first few."""

    covariances: ComplexArray
    recommend: Callable[[FloatArray], ComplexArray]


class Session:
    """Call `slot` and `play` for each step, and `record` whenever `due` is true.

    Attributes:
        task: The description for the agent. It must not see `setup`.
        rng: The agent's generator, which shares no stream with the env.
        instance: The number of the network.
        step: How many steps have been played.
        due: Whether the last step was a checkpoint that is not recorded yet.
        static: Whether the channel is static, so that `record` needs a recommendation.
        batched: Whether `play_many` gives the same run as `play` does.
    """

    def __init__(
        self, env: gym.Env[Any, Any], feedback: str, seed: int, reference: Reference | None = None
    ) -> None:
        seed = _checks.integer("seed", seed, low=0)
        self._env, core = _serving(env, feedback)
        self._observation = self._env.reset(seed=seed)[0]  # a wrapper may change the setup here
        self.setup = setup = core.setup
        self._feedback = feedback
        self._sample = sample = draw_sample(setup, seed)
        if reference is not None:
            check_fingerprint(setup, sample, reference)
        self._reference = reference
        self._equal = setup.feasible.isotropic()[None]
        self._isotropic = self._objectives(sample.gains, self._equal.repeat(len(sample.gains), 0))

        if not isinstance(self._observation, dict) or core.episode is None:
            raise InputError("a wrapper has changed the env's observations: score it without that")
        self._episode = core.episode
        self.instance = self._episode.instances[0]
        entropy = np.random.SeedSequence((seed, self.instance), spawn_key=(AGENT,))
        self.rng = generator(entropy.generate_state(4))
        self.task = describe(setup, feedback)
        if feedback == "csi":
            self._episode.count_error(self.task.blank_problem)
        self.static, self.step, self.due = setup.source.static, 0, False
        bare = type(self._env).step is MIMOEnv.step and core.render_mode is None
        self.batched = bare and self._episode.steps_in_batches

        self._rows: list[tuple[float, ...]] = []
        self._checkpoints, self._slots = set(sample.steps.tolist()), set(sample.slots.tolist())
        self._total = self._isotropic_total = 0.0
        self._played: list[ComplexArray] = []
        self._energy = dict.fromkeys((sample.steps // 2).tolist(), self._episode.energy[0])

    def slot(self) -> Slot:
        """What the agent may know before the next step."""
        channels = energy = None
        if self._feedback == "csi":
            channels = _complex(self._observation["channels"])
            self._episode.count_error(self.task.blank_problem)
        if self.setup.average_power:
            energy = self._observation["energy_left"] * self.setup.horizon
        return Slot(self.step + 1, channels, energy)

    def play(self, action: object) -> Feedback:
        """Take a step, and return what the agent may know of it."""
        episode = self._episode
        gain = episode.gain
        observation, reward, terminated, truncated, _ = self._env.step(
            covariances_of(action, self.setup.feasible)
        )
        self._observation = observation
        self.step += 1
        if (terminated or truncated) and self.step < self.setup.horizon:
            raise InputError(
                f"a wrapper ended the episode after {self.step} steps: give the env "
                "a shorter horizon in its place"
            )
        self.due = self.step in self._checkpoints
        self._total += episode.true.item(0)
        if not self.static:
            self._isotropic_total += self._objectives(gain, self._equal).item()
            if self.step in self._slots:
                self._played.append(episode.played[0].copy())
            if self.step in self._energy:
                self._energy[self.step] = episode.energy[0]
        gradient = _complex(observation["gradient"]) if self._feedback == "gradient" else None
        feedback = Feedback(float(reward), observation["rates"], gradient)
        feedback.step = self.step - self.setup.reporting.delay
        if episode.report is None:
            return feedback
        feedback.subband_rates = observation.get("subband_rates")
        if episode.report.arrived[0]:
            return feedback
        # Zeros would pass for measurements.
        parts = feedback._asdict() | {"subband_rates": feedback.subband_rates}
        blank = {name: part * np.nan for name, part in parts.items() if part is not None}
        return feedback._replace(**blank, missing=True)

    def play_many(self, population: Population) -> FloatArray:
        """Take steps, record their checkpoints, and return their rewards. `play` must follow."""
        gains, played, objectives, rewards = self._episode.step_many(population.covariances)
        self._observation = self._episode.observation(0)
        if not self.static:
            isotropic = self._objectives(gains, self._equal.repeat(len(gains), 0)).tolist()
        for row, objective in enumerate(objectives.tolist()):
            self.step += 1
            self._total += objective
            if not self.static:
                self._isotropic_total += isotropic[row]
                if self.step in self._slots:
                    self._played.append(played[row].copy())
            if self.step in self._checkpoints:
                self.record(population.recommend(rewards[: row + 1]))
        return rewards

    def losses(self) -> Losses:
        """This episode's, from its first step."""
        return Losses(self.setup.reporting.loss, self._episode.keys)

    def record(self, recommendation: object = None) -> None:
        """Score the present checkpoint."""
        sample = self._sample
        # Solved only now, so that an agent that refuses the task does so without that wait.
        self._reference = self._reference or compute_reference(self.setup, sample)
        bests, prices = np.array(self._reference.best), np.array(self._reference.prices)
        if self.static:
            window, played = np.array([0]), self._admitted(recommendation)[None]
            ideal = self.step * bests[0]
        else:
            past = sample.slots <= self.step
            window = np.flatnonzero(past & (2 * sample.slots > self.step))
            played = np.stack([self._played[index] for index in window])
            # Isotropic play is known on every slot, so only the headroom over it is estimated.
            ideal = self._isotropic_total + (sample.weights * (bests - self._isotropic))[past].sum()
        weights = sample.weights[window] / sample.weights[window].sum()
        value = weights @ self._objectives(sample.gains[window], played)
        if prices.size:
            value -= prices @ self._excess(played, weights)
        best, isotropic = weights @ bests[window], weights @ self._isotropic[window]
        self._rows.append(
            (value, gap(value, best, isotropic), ideal - self._total, best, isotropic)
        )
        self.due = False

    def finish(self, recommendation: object, agent_seconds: float, agent: object = None) -> Run:
        """The result, once every checkpoint is recorded. `agent` may tell of its training."""
        steps = int(getattr(agent, "training_steps", 0))
        networks = set(getattr(agent, "training_networks", ()))
        seen = bool(networks) and not networks.isdisjoint(self.setup.networks_played(self.instance))
        known = seen or getattr(agent, "training_networks_complete", not steps)
        objective, gaps, regret, best, isotropic = np.array(self._rows).T
        return Run(
            steps=self._sample.steps,
            objective=objective,
            gap=gaps,
            regret=regret,
            recommendation=self._admitted(recommendation),
            mean_objective=self._total / self.step,
            reference=float(best[-1]),
            isotropic=float(isotropic[-1]),
            agent_seconds=agent_seconds,
            feedback_bytes=feedback_bytes(self.setup.reporting, self.setup.problem, self._feedback),
            training_steps=steps,
            training_steps_exact=bool(getattr(agent, "training_steps_exact", True)),
            trained_on_instance=seen if known else None,
        )

    def _objectives(self, gains: ComplexArray, q: ComplexArray) -> FloatArray:
        return self.setup.problem.score(gains, q)[1]

    def _admitted(self, recommendation: object) -> ComplexArray:
        """A recommendation is for every slot, so it is scaled down to a mean power of 1."""
        feasible = self.setup.feasible
        try:
            q = feasible.admit(
                feasible.as_array(covariances_of(recommendation, feasible)), self.setup.project
            )
        except InfeasibleActionError as error:
            raise InfeasibleActionError(f"in the agent's recommendation, {error}") from None
        if not self.setup.average_power:
            return q.copy()
        return feasible.scale(q, 1 / np.maximum(feasible.power(q), 1))

    def _excess(self, played: ComplexArray, weights: FloatArray) -> FloatArray:
        """The power to charge for: the sampled slots', less what the window could fairly spend.

        Saving up energy then buys no score, and a sample that happens to hold an agent's strong
        slots neither helps nor hurts it. At unit power in every slot, it is zero.
        """
        sampled = weights @ np.array([self.setup.feasible.power(q) for q in played])
        start = self.step // 2
        mean = (self._energy[start] - self._episode.energy[0]) / (self.step - start)
        return np.asarray(sampled - np.minimum(mean, 1))


def _complex(pairs: Array) -> ComplexArray:
    return np.asarray(np.ascontiguousarray(pairs, np.float64).view(np.complex128)[..., 0])


def _serving(env: gym.Env[Any, Any], feedback: str) -> tuple[gym.Env[Any, Any], MIMOEnv]:
    """`env` and its core, or a twin of it that takes covariances and gives this feedback."""
    core = core_of(env)
    offered = core.setup.feedback
    if FEEDBACK.index(feedback) > FEEDBACK.index(offered):
        raise InputError(
            f"the agent needs {feedback!r} feedback, but the env gives {offered!r}: "
            f"make it with feedback={feedback!r}"
        )
    if not isinstance(core, BoxEnv) and feedback in ("bandit", offered):
        return env, core
    if env is not core:
        raise InputError(
            "the wrappers of this env would be lost: "
            f"wrap the covariance env, made with feedback={feedback!r}"
        )
    twin = env_class(core.family).from_setup(replace(core.schedule.setup, feedback=feedback))
    return twin, twin


def core_of(env: object) -> MIMOEnv:
    """The mimo-gym env inside any wrappers."""
    core = getattr(env, "unwrapped", None)
    if not isinstance(core, MIMOEnv):
        raise InputError(f"expected an env from gym.make('mimo_gym/...'), not {env!r}")
    return core
