"""The flat, well-scaled observation of the Box twins."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from mimo_gym._arrays import Array, ComplexArray, FloatArray, dagger, from_eigen
from mimo_gym._threads import share
from mimo_gym.envs.episode import Episode
from mimo_gym.envs.flat.spec import ATTRIBUTE, Twin
from mimo_gym.kernels.jit import kernel
from mimo_gym.problems import FeasibleSet, NetworkProblem, Problem


class View(NamedTuple):
    """The part of the network that an observer sees; by default, all of it.

    Attributes:
        rates: An index into the rates.
        senders: A slice of the transmitters, which are the power groups.
        coordinates: An index into a flat action.
    """

    rates: slice | Array = slice(None)
    senders: slice = slice(None)
    coordinates: slice | Array = slice(None)


EVERYTHING = View()


def view_of(feasible: FeasibleSet, rate_count: int, group: int) -> View:
    """What one transmitter sees: its users' rates, or the one sum rate, and its own action."""
    users = np.flatnonzero(np.equal(feasible.groups, group))
    owners = np.repeat(feasible.groups, np.square(feasible.antennas))
    coordinates = np.flatnonzero(np.tile(owners, feasible.subcarriers or 1) == group)
    return View(users if rate_count > 1 else np.array([0]), slice(group, group + 1), coordinates)


class ChannelFeatures:
    """Real features of order one for a batch of gains.

    Args:
        problem: Gives the sizes and the noise covariance.
        amplitude: The root mean square of each entry of the gain, which is divided out.
        form: `"raw"` for the entries. `"gram"` for each receiver's `H^H N^-1 H`, with the senders'
            channels side by side in H. The rates depend on H and N only through that matrix.
        senders: The transmitters whose channels are shown.
    """

    def __init__(self, problem: Problem, amplitude: FloatArray, form: str, senders: slice) -> None:
        self._raw, self._entries = form == "raw", problem.gain.size
        live = np.zeros_like(problem.live)
        live[..., senders, :, :] = problem.live[..., senders, :, :]
        self._inverse = np.divide(1, amplitude, out=np.zeros_like(amplitude), where=amplitude > 0)
        self._places = np.flatnonzero(np.broadcast_to(live, problem.gain.shape).repeat(2))
        self._factors = np.broadcast_to(self._inverse, problem.gain.shape).repeat(2)[self._places]
        self._columns = live.any(-2).reshape(-1, *live.shape[-3::2])[0].ravel()

        receiving = np.arange(live.shape[-2]) < np.array(problem.rx_antennas)[:, None]
        precision, self._whitener = receiving.astype(float), None
        if isinstance(problem, NetworkProblem) and (problem.noise != np.eye(live.shape[-2])).any():
            mask = receiving[:, :, None] & receiving[:, None, :]
            precision, vectors = np.linalg.eigh(np.linalg.inv(problem.noise) * mask)
            self._whitener = from_eigen(np.sqrt(np.maximum(precision, 0)), vectors)
        # The mean of the diagonal and the deviation of every entry, under Rayleigh fading.
        self._mean = precision.sum(1)[:, None, None]
        self._deviation = np.linalg.norm(precision, axis=1)[:, None, None]
        self.size = len(self._places) if self._raw else self._grams(problem.gain[None]).size

    def write(self, gain: ComplexArray, out: Array, start: int) -> None:
        """Put them into the `size` columns of `out` from `start` on."""
        if self._raw:
            numbers = np.ascontiguousarray(gain, np.complex128).reshape(len(out), self._entries)
            _scale(numbers.view(np.float64), self._places, self._factors, out, start)
        else:
            out[:, start : start + self.size] = self._grams(gain * self._inverse)

    def _grams(self, unit: ComplexArray) -> FloatArray:
        stacked = unit.swapaxes(-3, -2).reshape(*unit.shape[:-3], unit.shape[-2], -1)
        stacked = stacked[..., self._columns]
        if self._whitener is not None:
            stacked = self._whitener @ stacked
        centred = dagger(stacked) @ stacked - self._mean * np.eye(stacked.shape[-1])
        # Real plus imaginary part holds a Hermitian matrix whole.
        return np.asarray(((centred.real + centred.imag) / self._deviation).reshape(len(unit), -1))


@kernel
def _scale(numbers: FloatArray, places: Array, factors: FloatArray, out: Array, start: int) -> None:
    for env in range(len(out)):
        source, row = numbers[env], out[env, start:]
        if len(places) == len(source):  # this loop vectorises
            for k in range(len(places)):
                row[k] = source[k] * factors[k] * np.sqrt(2.0)
        else:
            for k in range(len(places)):
                row[k] = source[places[k]] * factors[k] * np.sqrt(2.0)


class Features:
    """Rates over a typical rate, time left, energy left, the gradient or the channels, the
    subbands' rates, and whether a report arrived.

    Envs and saved policies both build the observation here, so the two cannot drift apart.
    `amplitude` is needed only with channel knowledge.
    """

    def __init__(
        self,
        twin: Twin,
        problem: Problem,
        amplitude: FloatArray | None,
        view: View = EVERYTHING,
    ) -> None:
        self.twin, self._view, self._channel_shape = twin, view, problem.gain.shape
        if twin.feedback == "csi":
            assert amplitude is not None
            self._channels = ChannelFeatures(problem, amplitude, twin.observation, view.senders)

    def __call__(self, episode: Episode) -> Array:
        """The observation of each env."""
        knowledge = None
        if self.twin.feedback != "bandit":
            csi = self.twin.feedback == "csi"
            knowledge = episode.every_estimate() if csi else episode.gradient
        known = (episode.slot, episode.reported, episode.energy, knowledge)
        if (report := episode.report) is None:
            return self.build(*known, threads=episode.threads)
        return self.build(*known, report.subbands, report.arrived, threads=episode.threads)

    def spaces(self, bound: float) -> tuple[Box, Box]:
        """Those of observations and actions. The whole network's carry the twin's record."""
        twin, feasible = self.twin, self.twin.feasible
        known = np.zeros(
            (1, *(self._channel_shape if twin.feedback == "csi" else feasible.shape)), complex
        )
        rates = np.zeros((1, twin.rate_count))
        energy, subbands = (
            np.zeros((1, feasible.group_count)),
            rates[:, None].repeat(twin.subbands, 1),
        )
        length = self.build(0, rates, energy, known, subbands, [0]).shape[1]
        low, high = (np.full(length, end, np.float32) for end in (-bound, bound))
        if bound == np.inf:  # the time left, which shows how a saved model's frames were stacked
            time = rates[:, self._view.rates].size
            low[time], high[time] = 0, 1
        actions = np.arange(feasible.dimension)[self._view.coordinates].shape
        both = Box(low, high), Box(-1, 1, actions, np.float32)
        for space in both if self._view is EVERYTHING else ():
            setattr(space, ATTRIBUTE, twin.record() | {"length": length})
        return both

    def build(
        self,
        slot: int,
        rates: FloatArray,
        energy: Any,
        knowledge: Any,
        subbands: Any = None,
        arrived: Any = None,
        *,
        threads: int = 1,
    ) -> Array:
        """The observations after `slot` steps. `knowledge` holds the gradients or the channels."""
        twin, view = self.twin, self._view
        time_left = np.empty((len(rates), 1))
        time_left.fill(1 - slot / twin.horizon)
        parts = [rates[:, view.rates] / twin.rate_scale, time_left]
        if twin.average_power:
            parts.append(energy[:, view.senders] / twin.horizon)
        if twin.feedback == "gradient":
            gradient = twin.feasible.to_vector(knowledge)[:, view.coordinates]
            size = np.sqrt((gradient**2).mean(1, keepdims=True))
            parts.append(gradient / np.maximum(size, 1e-300))
        before = len(parts)  # the channels
        if twin.subbands > 1:
            parts.append(subbands[..., view.rates].reshape(len(rates), -1) / twin.rate_scale)
        if twin.late:
            parts.append(np.reshape(arrived, (-1, 1)))
        rest = np.concatenate(parts, axis=1, dtype=np.float32)
        if twin.feedback != "csi":
            return rest
        channels, start = self._channels, sum(part.shape[1] for part in parts[:before])
        out = np.empty((len(rest), rest.shape[1] + channels.size), np.float32)
        out[:, :start], out[:, start + channels.size :] = rest[:, :start], rest[:, start:]
        share(lambda envs: channels.write(knowledge[envs], out[envs], start), len(out), threads)
        return out
