import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from terrakrig.core.kriging.fitting.blocks import partition
from terrakrig.core.kriging.model import CovarianceModel, Term, pack
from terrakrig.core.kriging.neighbours.search import NEAREST, Rule, find, find_again, new_search
from terrakrig.core.kriging.neighbours.tree import LEAF_SIZE, build_tree, distances_to_earlier
from terrakrig.core.kriging.observations import lexsort


def random_table(rng, count):
    table = np.zeros((count, 8))
    table[:, :3], table[:, 3] = rng.normal(size=(count, 3)), rng.integers(0, 6, count)
    return table


@settings(max_examples=30)
@given(st.integers(0, 999), st.integers(30, 2000), st.floats(0, 3), st.floats(0, 1))
def test_both_searches_find_the_lowest_scores(seed, count, km_per_day, gap):
    rng = np.random.default_rng(seed)
    table, weights = random_table(rng, count), rng.uniform(0.01, 1, count)
    structure, parameters = pack(CovarianceModel((Term(1.0),)), 0.0)
    tree, search = build_tree(table, 1.0, weights), new_search(structure, 20)
    anchor = np.array([[*rng.normal(size=3), 2.0]])

    def lowest():
        lags2 = ((table[:, :3] - anchor[0, :3]) ** 2).sum(axis=1)
        scores = weights * (lags2 + (km_per_day * np.maximum(abs(table[:, 3] - 2) - gap, 0)) ** 2)
        return np.argsort(scores)[:20]

    find(tree, table, Rule(NEAREST, km_per_day), anchor, gap, structure, parameters, search)
    assert set(search.rows) == set(lowest())
    anchor[0, :3] += 0.003
    assert find_again(tree, km_per_day, anchor[0], gap, search)
    assert set(search.rows) == set(lowest())
    assert search.rows[0] == lowest()[-1]


def test_isolation_is_the_distance_to_the_nearest_earlier_row(executor):
    table = random_table(np.random.default_rng(0), 700)
    points = table[:, :4] * [1, 1, 1, 0.7]
    expected = [np.linalg.norm(points[:k] - points[k], axis=1).min() for k in range(1, 700)]
    assert distances_to_earlier(table, 0.7, executor) == pytest.approx([np.inf, *expected])


@pytest.mark.parametrize("count", [81, 1000, 5003])
def test_cutting_out_some_blocks_gives_those_of_the_whole_partition(count):
    rng = np.random.default_rng(count)
    table, rows = rng.normal(size=(count, 4)), rng.permutation(count)
    whole = partition(table, rows, 20, 0.5)
    assert sorted(np.concatenate(whole)) == list(range(count)) and max(map(len, whole)) <= 20
    chosen = rng.choice(len(whole), 3, replace=False)
    for place, block in zip(chosen, partition(table, rows, 20, 0.5, chosen)):
        assert np.array_equal(block, whole[place])


@pytest.mark.parametrize("count", [1, 30, 50_001])
def test_a_tree_grown_in_branches_holds_each_point_once_within_its_boxes(count, executor):
    rng = np.random.default_rng(count)
    table = random_table(rng, count)
    tree = build_tree(table, 1.0, rng.uniform(0.01, 1, count), executor)
    assert np.array_equal(tree.points[:4].T, table[tree.rows, :4])
    pending, held = list(range(tree.roots)), []
    while pending:
        start, stop, child = tree.nodes[node := pending.pop()]
        own = tree.points[:, start:stop]
        assert np.array_equal([own.min(axis=1), own.max(axis=1)], [tree.low[node], tree.high[node]])
        assert bool(child) == (stop - start > LEAF_SIZE)
        if child:
            assert child > node
            pending += [child, child + 1]
        else:
            held += list(tree.rows[start:stop])
    assert sorted(held) == list(range(count))


@pytest.mark.parametrize("levels", [1, 3, 10**6])
def test_sorting_in_ranges_gives_the_order_of_one_sort(levels, executor):
    rng = np.random.default_rng(levels)
    keys = [rng.integers(0, most, 100_000).astype(float) for most in (50, 4, levels)]
    assert np.array_equal(lexsort(keys, executor), np.lexsort(keys))
