"""The recursions against enumeration of every path, and mixtures against scipy."""

import re
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from snorehmm.hmm import embedded, estimation
from snorehmm.hmm.cycle import with_cycle
from snorehmm.hmm.graph import Transitions, free_graph, log
from snorehmm.hmm.mixtures import Densities, Mixtures
from snorehmm.hmm.posteriors import Smoother, forward_backward
from snorehmm.hmm.viterbi import Viterbi, best_path


def random_transitions(rng):
    """Unit 0 has two states in a row and may follow itself; unit 1 has one."""
    within = rng.random((3, 3)) * [[1, 1, 0], [0, 1, 0], [0, 0, 1]]
    entering = rng.random((3, 3)) * [[0, 0, 0], [1, 0, 1], [1, 0, 0]]
    total = (within + entering).sum(axis=1, keepdims=True)
    return Transitions(
        np.array([0, 0, 1]), rng.dirichlet([1] * 3), within / total, entering / total
    )


def every_path(transitions, scores, penalties):
    cost = penalties[transitions.units]
    moves = log(transitions.within + transitions.entering * np.exp(-cost))
    paths = np.array(list(product(range(3), repeat=len(scores))))
    totals = (log(transitions.initial) - cost)[paths[:, 0]]
    totals += moves[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    return paths, totals + scores[np.arange(len(scores)), paths].sum(axis=1)


@pytest.mark.parametrize("seed", range(20))
def test_viterbi_and_posteriors_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    transitions, penalties = random_transitions(rng), rng.uniform(0, 2, 2)
    scores = rng.normal(0, 2, (rng.integers(1, 8), 3))
    paths, totals = every_path(transitions, scores, penalties)
    graph = free_graph(transitions, penalties)

    path, log_probability = best_path(graph, scores)
    assert path.nodes.tolist() == paths[totals.argmax()].tolist()
    assert log_probability == pytest.approx(totals.max())

    expected = np.einsum("p,pts->ts", np.exp(totals - logsumexp(totals)), np.eye(3)[paths])
    posteriors, smoother = forward_backward(graph, scores), Smoother(graph, lag=10)
    assert posteriors.log_likelihood == pytest.approx(logsumexp(totals))
    assert np.allclose(posteriors.nodes, expected)
    assert np.allclose(np.concatenate([smoother.push(scores), smoother.close()]), expected)


@pytest.mark.parametrize("seed", range(10))
def test_minimum_durations_give_the_best_path_that_obeys_them(seed):
    rng = np.random.default_rng(seed)
    transitions, scores, least = random_transitions(rng), rng.normal(0, 3, (8, 3)), [2, 1, 3]
    paths, totals = every_path(transitions, scores, np.zeros(2))

    def obeys(path):
        edges = np.flatnonzero(np.diff(path)) + 1  # The first and last runs may be cut off.
        return all(b - a >= least[path[a]] for a, b in pairwise(edges))

    totals[[not obeys(path) for path in paths]] = -np.inf
    graph = free_graph(transitions, None, np.array(least))
    assert (
        graph.column[best_path(graph, scores)[0].nodes].tolist() == paths[totals.argmax()].tolist()
    )


@pytest.mark.parametrize("seed", range(5))
def test_streamed_viterbi_equals_the_whole(seed):
    rng = np.random.default_rng(seed)
    graph = free_graph(random_transitions(rng), np.array([3.0, 1]), np.array([4, 4, 2]))
    scores, search = rng.normal(0, 2, (500, 3)), Viterbi(graph)
    parts = [search.push(part) for part in np.split(scores, np.sort(rng.integers(1, 500, 30)))]
    assert sum(len(part.nodes) for part in parts) > 400
    nodes = np.concatenate([part.nodes for part in [*parts, search.close()]])
    assert np.array_equal(nodes, best_path(graph, scores)[0].nodes)


def test_a_unit_that_follows_itself_begins_a_new_segment():
    graph = free_graph(random_transitions(np.random.default_rng(0)))
    path, _ = best_path(graph, 50 * np.eye(3)[[1, 0, 1, 0, 0, 1, 2]])
    assert np.flatnonzero(path.entries).tolist() == [0, 1, 3, 6]


def random_mixtures(rng, size, spread=1.0):
    roots = rng.normal(size=(5, size, size)) / size**0.5
    weights = np.concatenate([rng.dirichlet([5] * 2), rng.dirichlet([5] * 3)])
    covariances = roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(size)
    return Mixtures(weights, rng.normal(0, spread, (5, size)), covariances, np.array([0, 2, 5]))


@pytest.mark.parametrize(("size", "spread"), [(39, 300), *((n, 1) for n in (1, 3, 4, 5, 10, 39))])
def test_densities_equal_scipy(size, spread):
    rng = np.random.default_rng(1)
    mixtures = random_mixtures(rng, size, spread)
    frames = mixtures.means[rng.integers(5, size=400)] + rng.normal(size=(400, size))
    each = [
        np.log(w) + multivariate_normal(m, c).logpdf(frames)
        for w, m, c in zip(mixtures.weights, mixtures.means, mixtures.covariances, strict=True)
    ]
    expected = np.column_stack([logsumexp(each[:2], axis=0), logsumexp(each[2:], axis=0)])
    assert np.allclose(
        Densities(mixtures).log_likelihoods(frames.T), expected, rtol=1e-5, atol=5e-3
    )


@pytest.mark.parametrize("all_paths", [False, True])
def test_parameters_are_recovered_from_sampled_data(all_paths):
    rng, means, stay = np.random.default_rng(0), np.array([[0.0, 0], [5, 3]]), [0.9, 0.7]
    covariance = np.array([[1, 0.6], [0.6, 2]])
    lengths = rng.geometric(1 - np.array(stay), (400, 2))
    states = np.repeat(np.tile([0, 1], 400), lengths.ravel())
    frames = means[states] + rng.multivariate_normal([0, 0], covariance, len(states))
    edges = np.append(0, np.cumsum(lengths.sum(axis=1)))
    runs = [embedded.Run([embedded.Window(0, a, b)]) for a, b in pairwise(edges)]

    mixtures = Mixtures(
        np.ones(2), np.array([[1.0, 1], [2, 2]]), np.array([np.eye(2)] * 2), np.arange(3)
    )
    moves, likelihoods = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5]]), []
    for _ in range(6):
        entering = np.column_stack([moves[:, 2], [0, 0]])
        transitions, scorer = (
            Transitions(np.zeros(2, int), np.ones(2) / 2, moves[:, :2], entering),
            Densities(mixtures),
        )
        totals = embedded.statistics(scorer, transitions, frames.T, runs, all_paths)
        mixtures = estimation.reestimated(
            scorer, totals.moments, np.full(2, 1e-3), np.zeros(2, bool)
        )
        moves = totals.moves / totals.moves.sum(axis=1, keepdims=True)
        likelihoods.append(totals.log_likelihood)
    assert np.all(np.diff(likelihoods) > -0.01)
    assert np.allclose(mixtures.means, means, atol=0.12)
    assert np.allclose(mixtures.covariances, covariance, atol=0.2)
    assert np.allclose(np.diag(moves), stay, atol=0.03)


def test_map_moves_a_mean_by_its_share_of_the_evidence():
    scorer = Densities(Mixtures(np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)), np.arange(2)))
    moments = scorer.moments(np.full((1, 30), 4.0), np.ones((1, 30)))
    assert estimation.adapted(scorer, moments, relevance=10).means.item() == pytest.approx(3)


@pytest.mark.parametrize("apart", [0.2, 0.4, 0.6, 3])
def test_leaving_out_distant_gaussians_does_not_show(apart):
    """Frames stay with one Gaussian for long, as sounds do, so the others can be given up."""
    rng = np.random.default_rng(3)
    means, covariances = rng.normal(0, apart, (5, 39)), np.tile(np.eye(39) + 0.01, (5, 1, 1))
    mixtures = Mixtures(
        np.array([0.9, 0.1, 0.5, 0.49, 0.01]), means, covariances, np.array([0, 2, 5])
    )
    frames = np.repeat(means, 110, axis=0) + rng.normal(0, 0.1, (550, 39))
    each = np.log(mixtures.weights)[:, None] + [
        multivariate_normal(mean, covariances[0]).logpdf(frames) for mean in means
    ]
    expected = np.array([logsumexp(each[:2], axis=0), logsumexp(each[2:], axis=0)])
    scorer = Densities(mixtures)
    np.testing.assert_allclose(scorer.log_likelihoods(frames.T), expected.T, rtol=1e-6)
    shares = np.exp(np.maximum(each - expected[mixtures.owners], -50))
    np.testing.assert_allclose(
        scorer.with_responsibilities(frames.T)[1], shares, rtol=1e-3, atol=1e-21
    )


def test_diagonal_densities_equal_scipy():
    rng = np.random.default_rng(2)
    full = random_mixtures(rng, 6, 3)
    mixtures = Mixtures(full.weights, full.means, full.covariances * np.eye(6), full.bounds)
    frames = rng.normal(0, 3, (50, 6))
    each = [
        np.log(w) + multivariate_normal(m, c).logpdf(frames)
        for w, m, c in zip(mixtures.weights, mixtures.means, mixtures.covariances, strict=True)
    ]
    expected = np.column_stack([logsumexp(each[:2], axis=0), logsumexp(each[2:], axis=0)])
    assert np.allclose(Densities(mixtures).log_likelihoods(frames.T), expected, rtol=1e-5)


@pytest.mark.parametrize("seed", range(25))
def test_the_cycle_charges_for_a_second_inhalation_without_a_rest(seed):
    """State 0 inhales, 1 is quiet and 2 exhales. A rest is over two frames of quiet."""
    rng, units = np.random.default_rng(seed), np.arange(3)
    moves = rng.dirichlet([3] * 3, 3)
    transitions = Transitions(units, np.ones(3) / 3, moves * np.eye(3), moves * (1 - np.eye(3)))
    scores, penalty = rng.normal(0, 2, (8, 3)) + np.array([1, 1, -1]), rng.uniform(0.5, 6)
    paths, totals = every_path(transitions, scores, np.zeros(3))
    totals -= [penalty * len(re.findall("0(?=1{1,2}0)", "".join(map(str, p)))) for p in paths]
    graph = with_cycle(free_graph(transitions), units, 0, 1, 1, 2, penalty)
    path, log_probability = best_path(graph, scores)
    assert graph.column[path.nodes].tolist() == paths[totals.argmax()].tolist()
    assert log_probability == pytest.approx(totals.max())
    assert (
        path.entries[1:].tolist() == (np.diff(graph.column[path.nodes].astype(int)) != 0).tolist()
    )
    search = Viterbi(graph)
    pieces = [*(search.push(row[None]).nodes for row in scores), search.close().nodes]
    assert graph.column[np.concatenate(pieces)].tolist() == paths[totals.argmax()].tolist()


@pytest.mark.parametrize("least", [2, 3, 4])
@pytest.mark.parametrize("seed", range(6))
def test_the_cycle_keeps_the_quiet_classs_minimum_duration(seed, least):
    rng, units = np.random.default_rng(seed), np.arange(3)
    moves = rng.dirichlet([3] * 3, 3)
    transitions = Transitions(units, np.ones(3) / 3, moves * np.eye(3), moves * (1 - np.eye(3)))
    graph = free_graph(transitions, np.zeros(3), np.array([1, least, 1]))
    graph = with_cycle(graph, graph.column, 0, 1, least, 2, 1.0)
    states = graph.column[best_path(graph, rng.normal(0, 4, (300, 3)))[0].nodes]
    quiets = re.findall("(?<=0)1+(?=[02])", "".join(map(str, states)))
    assert min(map(len, quiets)) == least


def test_the_silence_after_a_last_snore_settles_as_it_goes():
    moves, units = np.full((3, 3), 1 / 3), np.arange(3)
    transitions = Transitions(units, moves[0], moves * np.eye(3), moves * (1 - np.eye(3)))
    search = Viterbi(with_cycle(free_graph(transitions), units, 0, 1, 1, 2, 3))
    assert len(search.push(9 * np.eye(3)[[0] * 5 + [1] * 95]).nodes) > 90


def test_expected_uses_of_each_arc_equal_enumeration():
    rng = np.random.default_rng(0)
    transitions, scores = random_transitions(rng), rng.normal(0, 1, (6, 3))
    paths, totals = every_path(transitions, scores, np.zeros(2))
    expected, graph, found = np.zeros((3, 3)), free_graph(transitions), np.zeros((3, 3))
    np.add.at(expected, (paths[:, :-1], paths[:, 1:]), np.exp(totals - logsumexp(totals))[:, None])
    np.add.at(found, (graph.source, graph.target), forward_backward(graph, scores).arcs)
    assert np.allclose(found, expected)


def test_a_smoother_holds_back_its_lag_and_a_search_its_patience():
    rng = np.random.default_rng(0)
    graph, scores = free_graph(random_transitions(rng)), rng.normal(0, 1, (90, 3))
    smoother = Smoother(graph, lag=30)
    parts = [*map(smoother.push, np.split(scores, [20, 50])), smoother.close()]
    assert list(map(len, parts)) == [0, 20, 40, 30]
    assert np.allclose(np.concatenate(parts), forward_backward(graph, scores).nodes, atol=1e-4)
    apart = free_graph(Transitions(np.arange(2), np.ones(2) / 2, np.eye(2), np.zeros((2, 2))))
    search = Viterbi(apart, patience=10)
    assert [len(search.push(np.tile([0.0, 1], (n, 1))).nodes) for n in (10, 1)] == [0, 11]
    assert search.push(np.array([[99.0, 0]])).nodes.tolist() + search.close().nodes.tolist() == [1]


def test_variances_are_floored_and_unseen_gaussians_kept():
    old = Mixtures(
        np.ones(2) / 2, np.array([[0.0], [7]]), np.full((2, 1, 1), 3.0), np.array([0, 2])
    )
    moments = Densities(old).moments(np.array([[1.0, 1.2]]), np.array([[1.0, 1], [0, 0]]))
    new = estimation.reestimated(Densities(old), moments, np.array([0.5]), np.array([False]))
    assert (new.means.ravel(), new.covariances.ravel()) == (
        pytest.approx([1.1, 7]),
        pytest.approx([0.5, 3]),
    )
    assert 0 < new.weights[1] < 1e-5
    assert estimation.adapted(Densities(old), moments, 4).weights == pytest.approx(
        [0.6, 0.4], abs=1e-5
    )
