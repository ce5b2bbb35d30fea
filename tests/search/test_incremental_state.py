"""After any moves of any kernel, the incremental state equals a recomputation."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.search import layout as layouts
from solver.search.annealer import Annealer
from solver.search.clusters import Clusters
from solver.search.ejection_chain import EjectionChain
from solver.search.feasibility_jump import JumpSearch
from solver.search.group_tabu import GroupTabu
from solver.search.proposals import repaired
from solver.search.state import State
from solver.search.tabu import FlipTabu, SwapTabu
from tests.references import Dense
from tests.structures import STRUCTURES, disguised, generate

STORAGES = {"dense": (0.0, 0), "table": (np.inf, 10**6), "sparse": (np.inf, 0)}
KERNEL_TOLERANCE = 1e-7
ROUNDING = 1e-9
HARD_WEIGHT = 1e3
TEMPERATURES = st.sampled_from([0.0, 1.0, 10.0, 1000.0])

every_storage = pytest.mark.parametrize("storage", STORAGES)
every_structure = pytest.mark.parametrize("name", STRUCTURES)
few_examples = settings(derandomize=True, deadline=None, max_examples=4)
seeds = st.integers(0, 10**6)


class Walk:
    """A state at a solution of a disguised problem."""

    def __init__(self, name, storage, seed):
        self.random = np.random.default_rng(seed)
        plain, start = generate(name, seed, size=4 + seed % 2, density=[0.3, 1.0, 0.1][seed % 3])
        self.problem, columns = disguised(plain, self.random)
        dense_from, table_up_to = STORAGES[storage]
        with mock.patch.multiple(layouts, DENSE_FROM=dense_from, TABLE_UP_TO=table_up_to):
            self.layout = layouts.Layout(self.problem)
        assert (self.layout.dense, len(self.layout.table) > 0) == (storage == "dense", storage != "sparse")
        self.dense, self.start, self.state = Dense(self.problem), start[columns], State(self.layout, seed)
        self.no_rows = np.zeros(self.problem.rows, dtype=bool)
        self.state.reset(self.start)
        self.least = self.dense.objective(self.start)
        self.check()

    def annealer(self, soft):
        annealer = Annealer(self.state)
        annealer.restart(soft, 5.0, HARD_WEIGHT)
        return annealer

    def assert_solution(self, x, but_for):
        assert np.array_equal(x, self.problem.rounded(x))
        assert (self.dense.violations(x)[~but_for] <= KERNEL_TOLERANCE + ROUNDING).all()

    def check(self, soft=None, keeps_best=True):
        """`soft` marks the rows that may be violated."""
        state, dense, layout = self.state, self.dense, self.layout
        x, kept = state.point(), state.snapshot()
        self.assert_solution(x, self.no_rows if soft is None else soft)
        slopes = dense.jacobian(x) - 2 * np.einsum("ijj->ij", dense.row_squares) * x
        expected = {
            "objective": dense.objective(x),
            "gradient": dense.gradient(x) - 2 * np.diag(dense.square) * x,
            "activity": dense.activities(x),
            "slope": slopes[layout.entry_row, layout.entry_variable],
        }
        for key, values in expected.items():
            assert np.allclose(kept[key], values, rtol=0, atol=1e-8), key
        margins, listed = dense.violations(x) - KERNEL_TOLERANCE, kept["violated"].tolist()
        assert len(set(listed)) == len(listed) == state.violated_count
        assert set(np.flatnonzero(margins > ROUNDING)) <= set(listed) <= set(np.flatnonzero(margins > -ROUNDING))
        self.assert_solution(state.best_point(), self.no_rows)
        assert dense.objective(state.best_point()) == pytest.approx(state.best_objective, abs=1e-8)
        if keeps_best and not listed:
            self.least = min(self.least, expected["objective"])
        assert state.best_objective <= self.least + 1e-7


@every_storage
@pytest.mark.parametrize("name", ["rowless", "general_integer", "quadratic_rows", "mixed"])
@few_examples
@given(seed=seeds, moves=st.lists(st.tuples(st.integers(0, 99), st.floats(-1, 3)), min_size=5, max_size=20))
def test_single_moves(name, storage, seed, moves):
    walk = Walk(name, storage, seed)
    x = walk.start.copy()
    for j, value in moves:
        j %= len(x)
        x[j] = value
        x = walk.problem.rounded(x)
        walk.state.move(j, x[j])
        assert np.array_equal(walk.state.point(), x)
        walk.check(~walk.no_rows, keeps_best=False)


@every_storage
@every_structure
@few_examples
@given(seed=seeds, compound=st.booleans(), bursts=st.lists(st.integers(1, 5000), min_size=1, max_size=3))
def test_weighted_search(name, storage, seed, compound, bursts):
    walk = Walk(name, storage, seed)
    search, moves = JumpSearch(walk.state), walk.state.moves
    search.restart(5.0, compound)
    for work in (5000, *bursts):
        search.run(work)
        walk.check(~walk.no_rows)
        before = walk.state.snapshot()
        search.descend()
        walk.check(np.isin(np.arange(walk.problem.rows), before["violated"]))
        assert walk.state.objective <= before["objective"] + ROUNDING
    assert walk.state.moves > moves


@every_storage
@every_structure
@few_examples
@given(seed=seeds, crossing=st.booleans(), stages=st.lists(st.tuples(TEMPERATURES, st.integers(1, 300)), max_size=3))
def test_flips_group_moves_chains_and_relinking(name, storage, seed, crossing, stages):
    walk = Walk(name, storage, seed)
    soft = crossing & ~walk.layout.structure.unit & ~walk.layout.row_has_continuous
    annealer, moves = walk.annealer(soft), walk.state.moves
    for temperature, proposals in [(1000.0, 300), *stages]:
        annealer.run(temperature, proposals, 10**9)
        walk.check(soft)
        annealer.relink(walk.start, walk.random.random())
        walk.check(soft)
    assert walk.state.moves > moves


@every_storage
@every_structure
def test_the_forecast_of_a_move_is_its_change(name, storage):
    walk = Walk(name, storage, 3)
    annealer = walk.annealer(walk.no_rows)
    for _ in range(1000):
        objective, climbed = walk.state.objective, annealer.climbed
        annealer.run(1000.0, 1, 10**9)
        assert abs(annealer.climbed - climbed - max(walk.state.objective - objective, 0)) < 1e-8
    assert annealer.climbs


@pytest.mark.parametrize("name", ["rowless", "groups", "assignment", "packing", "cardinality", "ordering"])
def test_relinking_nears_its_guide(name):
    walk = Walk(name, "dense", 1)
    annealer = walk.annealer(walk.no_rows)
    annealer.run(1000.0, 500, 10**9)
    distances = [np.abs(walk.state.point() - walk.start).sum()]
    for _ in range(20):
        annealer.relink(walk.start, 1.0)
        distances.append(np.abs(walk.state.point() - walk.start).sum())
    assert min(distances) < distances[0] / 2


@every_storage
@pytest.mark.parametrize("name", ["rowless", "groups"])
@few_examples
@given(seed=seeds, temperatures=st.lists(TEMPERATURES, max_size=4))
def test_clusters_between_single_moves(name, storage, seed, temperatures):
    walk = Walk(name, storage, seed)
    annealer = walk.annealer(walk.no_rows)
    clusters = Clusters(walk.state, annealer.kinds, annealer.holders)
    assert clusters.seed_count == walk.problem.variables
    for temperature in (0.0, *temperatures):
        before, moves = walk.state.objective, walk.state.moves
        clusters.run(temperature, 5000)
        walk.check()
        assert walk.state.moves > moves
        assert temperature or walk.state.objective <= before + ROUNDING
        annealer.run(temperature, 50, 10**9)
        walk.check()


@pytest.mark.parametrize("storage", ["table", "sparse"])
@few_examples
@given(seed=seeds)
def test_a_merger_is_no_worse_than_either_parent(storage, seed):
    walk = Walk("rowless", storage, seed)
    annealer = walk.annealer(walk.no_rows)
    clusters, random = Clusters(walk.state, annealer.kinds, annealer.holders), np.random.default_rng(seed)
    for _ in range(5):
        guide = np.abs(walk.state.point() - (random.random(walk.problem.variables) < 0.3))
        parents = walk.state.objective, walk.problem.objective(guide)
        clusters.merge(guide)
        walk.check()
        assert walk.state.objective <= min(parents) + ROUNDING


def tabu_on(walk):
    grid = walk.layout.structure.assignment
    if grid is not None:
        return SwapTabu(walk.state, grid)
    return GroupTabu(walk.state) if walk.state.rows else FlipTabu(walk.state)


@every_storage
@pytest.mark.parametrize("name", ["rowless", "groups", "assignment"])
@few_examples
@given(seed=seeds, walks=st.lists(st.tuples(st.integers(0, 9), st.integers(0, 3000)), min_size=1, max_size=4))
def test_tabu_search(name, storage, seed, walks):
    walk = Walk(name, storage, seed)
    tabu = tabu_on(walk)
    for kicks, work in walks:
        tabu.restart(kicks)
        walk.check()
        moves = walk.state.moves
        steps = tabu.run(work)
        if name != "groups":  # there a random step may keep its member
            assert walk.state.moves - moves == steps * (1 if name == "rowless" else 4) > 0
        walk.check()


@every_storage
@pytest.mark.parametrize("name", ["rowless", "groups", "assignment"])
@few_examples
@given(seed=seeds)
def test_a_tabu_step_takes_the_best_neighbour_if_that_is_a_record(name, storage, seed):
    walk = Walk(name, storage, seed)
    tabu, grid = tabu_on(walk), walk.layout.structure.assignment
    tabu.restart(0)

    def neighbours(x):
        if name == "groups":
            matrix = walk.layout.problem.matrix
            for row, j in zip(matrix.row, matrix.index, strict=True):
                if not x[j]:
                    moved = x.copy()
                    moved[matrix.index[matrix.row == row]], moved[j] = 0, 1
                    yield moved
            return
        if grid is None:
            yield from np.abs(x - np.eye(len(x)))
            return
        for i, k in zip(*np.triu_indices(len(grid), 1), strict=True):
            swapped = x.copy()
            swapped[grid[[i, k]]] = x[grid[[k, i]]]
            yield swapped

    for step in range(40):
        # Forgetting the best solution makes every gain a record.
        walk.state.reset(walk.state.point())
        best, record = min(map(walk.dense.objective, neighbours(walk.state.point()))), walk.state.best_objective
        tabu.run(0)
        if (step == 0 and name != "groups") or best < record - ROUNDING:
            assert walk.state.objective == pytest.approx(best)


@every_structure
@few_examples
@given(seed=seeds)
def test_a_proposal_is_a_solution_and_leaves_the_point_alone(name, seed):
    walk = Walk(name, "table", seed)
    problem, chain, found = walk.problem, EjectionChain(walk.state), 0
    chain.set_rows(walk.no_rows, 0.0, HARD_WEIGHT)
    for j in np.flatnonzero(problem.integer):
        value = walk.start[j] + (1 if walk.start[j] < problem.upper[j] else -1)
        x = repaired(chain, walk.random.normal(size=problem.variables), j, value, 1.0)
        assert np.array_equal(walk.state.point(), walk.start)
        assert np.allclose(walk.state.snapshot()["activity"], walk.dense.activities(walk.start))
        if x is not None:
            found += 1
            assert x[j] == value
            walk.assert_solution(x, walk.no_rows)
    assert found
