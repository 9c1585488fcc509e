import numpy as np
import pytest

import oracle
from mimo_gym.errors import InputError
from mimo_gym.kernels import columns
from mimo_gym.kernels.rates import mac
from mimo_gym.problems import IBCProblem, ICProblem, MACProblem, MCProblem
from support import golden, rayleigh


def close(actual, expected, atol=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


def test_golden_mac():
    data = golden("mac")
    problem = MACProblem(data["channels"], data["snr_db"], tx_antennas=data["tx_antennas"])
    q = data["covariances"]
    close(problem.objective(q), data["sum_rate"])
    close(problem.rates(q), [data["sum_rate"]])
    close(problem.user_rates(q), data["user_rates"])
    close(problem.gradient(q), data["gradient"])
    close(problem.successive_rates(q).sum(), data["sum_rate"])
    close(problem.successive_rates(q)[0], data["user_rates"][0])


def test_the_two_kernels_of_the_sum_rate_give_the_same_bits():
    rng = np.random.default_rng(0)
    for _ in range(60):
        antennas = rng.integers(1, rng.integers(2, 11), rng.integers(1, 30))
        n, m = rng.integers(1, 30), antennas.max()
        gain = rng.normal(size=(2, len(antennas), n, m, 2)).view(complex)[..., 0]
        gain = gain * (np.arange(m) < antennas[:, None, None]) * 10 ** rng.uniform(-3, 4)
        feasible = MACProblem(gain[0], tx_antennas=antennas).feasible
        q, (ours, theirs) = np.array([feasible.sample(rng) for _ in range(2)]), np.empty((2, 2))
        for channels in (gain, gain[:1]):
            columns.sum_rates(channels, q, feasible.table[0], ours)
            mac(channels, q, theirs, None, None)
            assert ours.tolist() == theirs.tolist()


def test_golden_interference_channel():
    data = golden("ic")
    robust = ICProblem(
        data["channels"],
        data["snr_db"],
        csi_accuracy=data["csi_accuracy"],
        noise_radius=data["noise_radius"],
    )
    close(robust.rates(data["covariances"]), data["robust_rates"])
    close(robust.nominal().rates(data["covariances"]), data["rates"])
    plain = ICProblem(data["channels"], data["snr_db"])
    close(plain.objective(data["covariances"]), min(data["rates"]))


def test_golden_multicarrier():
    data = golden("multicarrier")
    problem = MCProblem(data["channels"], data["snr_db"], weights=data["weights"])
    close(problem.rates(data["covariances"]), data["rates"])
    close(problem.carrier_rates(data["covariances"]).mean(0), data["rates"])
    close(problem.objective(data["covariances"]), data["objective"])


def test_golden_broadcast():
    data = golden("ibc")
    problem = IBCProblem(data["channels"], data["snr_db"], serving=data["serving"])
    close(problem.rates(data["covariances"]), data["rates"])


def test_golden_extreme_snr():
    data = golden("ic-extreme-snr")
    for snr_db, rates in zip(data["snr_db"], data["rates"], strict=True):
        actual = ICProblem(data["channels"], snr_db).rates(data["covariances"])
        np.testing.assert_allclose(actual, rates, rtol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1, 1), (8, 3, 2), (9, 2, 5), (20, 16, 4), (5, 70, 3)])
def test_mac_matches_the_oracle(shape):
    problem = MACProblem(rayleigh(0, *shape), np.linspace(-5, 10, shape[0]), decoding="sud")
    q = problem.feasible.sample(np.random.default_rng(1))
    close(problem.objective(q), oracle.mac_sum_rate(problem.gain, q))
    close(problem.rates(q), oracle.mac_user_rates(problem.gain, q))
    close(problem.gradient(q), oracle.mac_gradient(problem.gain, q))


@pytest.mark.parametrize(
    "shape",
    [(1, 1, 1, 1, 1), (9, 3, 3, 2, 4), (16, 2, 2, 5, 1), (2, 3, 3, 40, 3), (1, 1, 1, 2, 40)],
)
def test_network_matches_the_oracle(shape):
    problem = MCProblem(rayleigh(0, *shape), 10)
    q = problem.feasible.sample(np.random.default_rng(1))
    close(problem.carrier_rates(q), oracle.link_rates(problem.gain, q))


def coloured(links, n):
    root = rayleigh(5, links, n, n)
    return root @ oracle.dagger(root) + 0.1 * np.eye(n)


def ragged():
    channels = rayleigh(0, 3, 3, 2, 3)
    channels[:, 0, :, 1:] = channels[1, :, 1:] = 0
    return ICProblem(channels, 5, tx_antennas=[1, 3, 3], rx_antennas=[2, 1, 2], csi_accuracy=0.9)


PROBLEMS = {
    "mac": lambda: MACProblem(rayleigh(0, 11, 4, 3), 5),
    "mc": lambda: MCProblem(rayleigh(0, 11, 3, 3, 2, 3), 15, weights=[1, 0, 2.5]),
    "ic": lambda: ICProblem(rayleigh(0, 3, 3, 3, 2), 10, noise_covariance=coloured(3, 3)),
    "ragged": ragged,
    "ibc": lambda: IBCProblem(rayleigh(0, 3, 2, 2, 3), 10, serving=[1, 0, 1], csi_accuracy=0.8),
    "large": lambda: IBCProblem(rayleigh(0, 4, 2, 34, 3), 0, csi_accuracy=0.8, noise_radius=1),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_gradient_matches_finite_differences(name):
    problem, rng = PROBLEMS[name](), np.random.default_rng(2)
    q = problem.feasible.sample(rng)
    step = 1e-7 * problem.feasible.from_vector(rng.standard_normal(problem.feasible.dimension))
    gradient = problem.gradient(q)
    change = (problem.objective(q + step) - problem.objective(q - step)) / 2
    assert np.vdot(gradient, step).real == pytest.approx(change, rel=1e-5)
    assert not (gradient * ~problem.feasible.mask).any()
    if name != "mac":
        changes = (problem.rates(q + step) - problem.rates(q - step)) / 2
        slopes = [np.vdot(slope, step).real for slope in problem.rate_gradients(q)]
        np.testing.assert_allclose(slopes, changes, rtol=1e-5)


@pytest.mark.parametrize("name", PROBLEMS)
def test_silence_and_dead_channels_give_zero(name):
    problem = PROBLEMS[name]()
    silent = np.zeros(problem.feasible.shape)
    assert not problem.rates(silent).any()
    assert np.isfinite(problem.gradient(silent)).all()
    assert problem.with_gain(0 * problem.gain).objective(problem.feasible.isotropic()) == 0


def test_coloured_noise_equals_a_whitened_channel():
    channels, noise = rayleigh(0, 3, 3, 3, 2), coloured(3, 3)
    whitened = np.linalg.solve(np.linalg.cholesky(noise)[:, None], channels)
    problem = ICProblem(channels, noise_covariance=noise)
    q = problem.feasible.sample(np.random.default_rng(0))
    close(problem.rates(q), oracle.link_rates(whitened, q))


def test_weak_interference_survives_beside_a_strong_signal():
    problem = ICProblem(np.ones((2, 2, 1, 1)), [[120, -3], [-3, 120]])
    close(problem.rates(np.ones((2, 1, 1))), np.log2(1 + 1e12 / (1 + 10**-0.3)), atol=1e-12)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: MACProblem(np.ones((2, 2))), "user, rx_ant, tx_ant"),
        (lambda: MACProblem(np.full((2, 2, 2), np.nan)), "NaN"),
        (lambda: MACProblem(np.ones((2, 2, 2)), [0, 0, 0]), "snr_db"),
        (lambda: MACProblem(np.ones((2, 2, 2)), 130), "120 dB"),
        (lambda: MACProblem(np.ones((40, 64, 4)), 120), "summed over all senders"),
        (lambda: MACProblem(np.zeros((2, 2, 2)), 1e9), "120 dB"),
        (lambda: MACProblem(np.ones((2, 2, 2)), tx_antennas=[1, 2]), "must be zero beyond"),
        (lambda: ICProblem(np.ones((2, 3, 2, 2))), "as many receivers"),
        (lambda: ICProblem(np.ones((1, 1, 1, 1)), noise_covariance=[[[0]]]), "positive definite"),
        (lambda: ICProblem(np.ones((1, 1, 1, 1)), noise_covariance=[[[1e-20]]]), "120 dB"),
        (lambda: MCProblem(np.ones((1, 2, 2, 1, 1)), weights=[1, -1]), "non-negative"),
        (lambda: IBCProblem(np.ones((3, 2, 1, 1))), "give serving"),
        (lambda: IBCProblem(np.ones((2, 2, 1, 1)), serving=[0, 2]), "between 0 and 1"),
        (lambda: IBCProblem(np.ones((2, 2, 1, 1)), serving=[0, 0]), "station 1 no user"),
    ],
)
def test_bad_input_names_the_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
