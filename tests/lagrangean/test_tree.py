"""The best-first tree, against brute force."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest

from flowbound.lagrangean.tree import MOST_BYTES, BestFirstTree


class Node(NamedTuple):
    bound: float
    chosen: tuple = ()


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_rises_to_the_optimum_of_a_knapsack(seed):
    rng = np.random.default_rng(seed)
    cost = rng.integers(-9, 4, 7)
    weight = rng.integers(0, 6, 7)
    best = min(cost @ x for x in itertools.product((0, 1), repeat=7) if weight @ x <= 8)

    def node(chosen):
        count = len(chosen)
        if weight[:count] @ chosen > 8:
            return Node(math.inf)
        looseness = rng.integers(3) * (7 - count)  # so that a child's may be below its parent's
        return Node(cost[:count] @ chosen + cost[count:].clip(max=0).sum() - looseness, chosen)

    tree = BestFirstTree(node(()), node_bytes=1)
    bounds = [tree.bound]
    while len(tree.lowest.chosen) < 7:
        tree.split(node((*tree.lowest.chosen, value)) for value in (0, 1))
        bounds.append(tree.bound)
    assert bounds == sorted(bounds)
    assert tree.bound == best == cost @ tree.lowest.chosen
    assert tree.splits == len(bounds) - 1


def test_of_equal_bounds_the_oldest_is_first_and_an_empty_tree_has_no_solution():
    tree = BestFirstTree(Node(1.0), node_bytes=1)
    tree.split([Node(2.0, ("z",)), Node(math.inf), Node(2.0, ("a",))])
    assert tree.lowest.chosen == ("z",)
    tree.split([])
    tree.split([Node(math.inf)])
    assert tree.lowest is None
    assert tree.bound == math.inf


def test_a_split_that_fails_half_way_leaves_the_parent_open():
    def children():
        yield Node(5.0)
        raise KeyboardInterrupt

    tree = BestFirstTree(Node(1.0), node_bytes=1)
    with pytest.raises(KeyboardInterrupt):
        tree.split(children())
    assert tree.bound == 1.0


def test_the_tree_is_full_once_its_nodes_pass_the_memory_limit():
    tree = BestFirstTree(Node(0.0), node_bytes=int(0.6 * MOST_BYTES))
    assert not tree.full
    tree.split([Node(1.0), Node(2.0)])
    assert tree.full
