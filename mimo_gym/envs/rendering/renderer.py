"""Frames of an episode: each user's rate, where the power goes, and the objective so far."""

import numpy as np

from mimo_gym._arrays import Array, FloatArray, traces
from mimo_gym.envs.episode import Episode
from mimo_gym.envs.rendering.frame import Frame
from mimo_gym.problems import MACProblem

POINTS = 512  # the most that the objective's curve holds, however long the episode
_BLOCKS = " ▁▂▃▄▅▆▇█"
_TEXT_WIDTH = 32


class Renderer:
    """Follows an episode cheaply, since RL libraries ask for a render mode and never render."""

    def __init__(self, episode: Episode, mode: str) -> None:
        self._episode, self._mode = episode, mode
        self._stride = -(-episode.setup.horizon // POINTS)
        self._sums = np.zeros((min(episode.setup.horizon, POINTS), len(episode.rates)))
        self._paid = self._coming = episode.gain
        self._played = np.zeros((len(episode.rates), *episode.setup.feasible.shape), np.complex128)

    def record(self) -> None:
        """Take note of the step that the episode has just made."""
        episode = self._episode
        self._sums[(episode.slot - 1) // self._stride] += episode.objective
        self._paid, self._coming = self._coming, episode.gain
        self._played[...] = episode.played

    def render(self, env: int = 0) -> str | Array:
        """Text, or an image `[height, width, 3]` of bytes."""
        if self._mode == "ansi":
            return _text(self.frame(env))
        from mimo_gym.envs.rendering.picture import picture

        return picture(self.frame(env))

    def frame(self, env: int = 0) -> Frame:
        """The numbers behind a frame."""
        episode, q = self._episode, self._played[env]
        problem, horizon = episode.setup.problem, episode.setup.horizon
        rates, label = episode.rates[env], "rate"
        if isinstance(problem, MACProblem) and problem.decoding == "sic":
            rates = problem.with_gain(self._paid[env % len(self._paid)]).successive_rates(q)
            label = "rate, decoded in order"
        if q.ndim == 4 and len(q) > 1:
            power, part = traces(q).T, "subcarrier"
        else:
            power, part = np.linalg.eigvalsh(q.reshape(q.shape[-3:]))[:, ::-1], "eigenmode"
        title = f"step {episode.slot:,} of {horizon:,}"
        if episode.slot:
            title += f": objective {episode.objective[env]:.3f} {problem.utility.unit}".rstrip()
        starts = np.arange(0, episode.slot, self._stride)
        lengths = np.diff(starts, append=episode.slot)
        means = self._sums[: len(starts), env] / lengths
        steps = starts + (lengths + 1) / 2
        return Frame(
            title,
            rates,
            label,
            np.maximum(power, 0),
            part,
            steps,
            means,
            horizon,
            problem.utility.unit,
        )


def _text(frame: Frame) -> str:
    lines = [frame.title, f"user  {frame.rate_label:<30}  power by {frame.part}"]
    for user, (rate, power) in enumerate(zip(frame.rates, frame.power, strict=True)):
        bar = "█" * round(20 * max(rate, 0) / (frame.rates.max() or 1))
        parts = _spark(power, 0, frame.power.max())
        lines.append(f"{user:>4}  {rate:8.3f}  {bar:<20}  {power.sum():.2f} |{parts}|")
    if frame.objectives.size:
        low, high = frame.objectives.min(), frame.objectives.max()
        lines.append(f"objective, {low:.3f} to {high:.3f} |{_spark(frame.objectives, low, high)}|")
    return "\n".join(lines)


def _spark(values: FloatArray, low: float, high: float) -> str:
    means = np.array(
        [part.mean() for part in np.array_split(values, min(len(values), _TEXT_WIDTH))]
    )
    shares = (means - low) / (high - low) if high > low else (means > 0) / 2
    return "".join(_BLOCKS[round(share * (len(_BLOCKS) - 1))] for share in np.clip(shares, 0, 1))
