"""The channels as a part of the flat observation."""

import numpy as np

from mimo_gym._arrays import Array, ComplexArray, FloatArray, dagger, from_eigen
from mimo_gym.kernels.jit import kernel
from mimo_gym.problems import NetworkProblem, Problem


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
