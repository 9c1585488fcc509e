import gymnasium as gym
import numpy as np
import pytest
import scipy.io

from mimo_agents.shared.channel_fit.user_filter import UserFilter
from mimo_gym import Channels, InputError, evaluate
from mimo_gym.solvers.waterfilling import waterfill
from support import rayleigh, sample_file

NAME = "probing-waterfilling"


def mac(horizon, **arguments):
    return gym.make("mimo_gym/MACThroughput-v0", horizon=horizon, **arguments)


def rates(gram, covariances):
    return 7 + np.linalg.slogdet(np.eye(len(gram)) + gram @ covariances)[1]


@pytest.mark.parametrize("snr_db", [-60, 0, 60])
def test_one_exact_visit_gives_the_best_response(snr_db):
    root = rayleigh(0, 4, 3)
    gram = root @ root.conj().T * 10 ** (snr_db / 10)
    belief = UserFilter(4)
    probes = belief.probes(np.random.default_rng(0))
    assert len(probes) == 17
    belief.solve(rates(gram, probes), 17)
    belief.respond(0)
    np.testing.assert_allclose(belief.covariance, waterfill(gram), atol=1e-4)


def test_pooled_visits_converge_and_the_filter_knows_its_error():
    root, rng = rayleigh(1, 3, 3), np.random.default_rng(0)
    gram, belief, evidence = root @ root.conj().T / 2, UserFilter(3), 0
    for visit in range(200):
        probes = belief.probes(rng)
        noisy = rates(gram, probes) + 0.1 * rng.standard_normal(10)
        evidence += belief.pool(probes, noisy, 0.01 * np.eye(10), 10 * visit, 0)
        belief.respond(0)
    loss = rates(gram, waterfill(gram)) - rates(gram, belief.covariance)
    assert loss < 2e-3
    assert 0.1 < loss / np.mean([belief.doubt(0, rng) for _ in range(100)]) < 10
    assert evidence.argmax() <= 1  # the channel was static


def test_the_default_mac_is_solved_and_then_costs_little():
    run = evaluate(mac(5000, instance=1000), NAME)
    assert run.gap[run.steps <= 450][-1] < 0.01
    late = (run.regret[-1] - run.regret[run.steps == 1000][0]) / 4000
    assert late < 0.01 * (run.reference - run.isotropic)


def test_the_default_mac_under_noise():
    assert evaluate(mac(3000, instance=1000, noise_std=0.1), NAME).gap[-1] < 0.05


def sionna():
    return np.load(sample_file("sionna-umi-uplink.npy"))[0, 0, ..., 0, 0].swapaxes(0, 1) * 1e5


def wifi():
    cells = scipy.io.loadmat(sample_file("wifi-measured.mat"))["csi_scaled"].ravel()
    return np.stack([cell[..., 0].T for cell in cells])


def unequal():
    """Gains from -20 to 30 dB, and a blocked user."""
    return rayleigh(2, 7, 8, 2) * np.append(np.logspace(-1, 1.5, 6), 0)[:, None, None]


@pytest.mark.parametrize("channels", [sionna, wifi, unequal])
def test_gains_that_are_far_from_equal(channels):
    assert evaluate(mac(1000, channels=channels()), NAME).gap[-1] < 0.01


def test_it_wakes_when_the_channel_changes():
    trace = np.repeat(rayleigh(3, 2, 3, 4, 3), [500, 1500], axis=0)
    run = evaluate(mac(2000, channels=Channels(trace, ("time", "user", "rx_ant", "tx_ant"))), NAME)
    assert run.gap[-1] < 0.05


@pytest.mark.slow
def test_it_tracks_slow_fading():
    env = mac(4000, users=3, tx_antennas=3, rx_antennas=2, fading=0.9995)
    assert evaluate(env, NAME, params={"version": 1}).gap[-1] < 0.35
    # One run varies too much to compare the versions.
    old, new = (
        np.mean([evaluate(env, NAME, seed, params={"version": v}).gap[-1] for seed in range(6)])
        for v in (1, 2)
    )
    assert new < old


def test_too_many_antennas_are_refused():
    with pytest.raises(InputError, match="at most 32 antennas"):
        evaluate(mac(5, users=1, tx_antennas=33), NAME)
