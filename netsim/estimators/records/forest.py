"""A forest over positions, read at several depths so that validation can choose how much to smooth."""

import numpy as np
from scipy import sparse
from sklearn.ensemble import ExtraTreesRegressor

from channels.geometry import Array

SIZES = (1, 3, 9, 27, 81, 243)
"""The least number of training records in the nodes that are read."""
_TREES = 32
_MOST_LEAVES = 1500
_TURNS = np.linspace(0, np.pi, 8, endpoint=False)
# Trees cut along their features. With x and y alone, every beam's edge would be a staircase.
_AXES = np.stack([np.cos(_TURNS), np.sin(_TURNS)])


class Forest:
    """Randomised trees that cut the plane where `target` [n, ...] changes between `position_m` [n, 2]."""

    def __init__(self, position_m: Array, target: Array, rng: np.random.Generator) -> None:
        self._centre = position_m.mean(axis=0)
        self._trees = ExtraTreesRegressor(
            _TREES,
            max_features=2,
            min_samples_leaf=1 + len(position_m) // _MOST_LEAVES,
            random_state=int(rng.integers(2**31)),
        ).fit(self._features(position_m), target)
        self._members, roots = self._paths(position_m)
        self._count = np.asarray(self._members.sum(axis=0)).ravel()
        self._is_root = np.isin(np.arange(len(self._count)), roots)

    def neighbours(self, position_m: Array) -> list[sparse.csr_array]:
        """For each of `SIZES`, the weight [m, nodes] that each position gives to each node."""
        paths = self._paths(position_m)[0]
        node = paths.indices
        row = np.repeat(np.arange(len(position_m)), np.diff(paths.indptr))
        count, root = self._count[node], self._is_root[node]
        next_count = np.append(np.where(root, 0, count)[1:], 0)
        weights = []
        for size in SIZES:
            deepest = ((count >= size) | root) & (next_count < size)
            share = 1 / (_TREES * count[deepest])
            weights.append(sparse.csr_array((share, (row[deepest], node[deepest])), shape=paths.shape))
        return weights

    def totals(self, values: Array) -> Array:
        """Each node's sum of the training records' `values` [n, ...]. Weights times this predict them."""
        return self._members.T @ values.astype(np.float32)

    def _features(self, position_m: Array) -> Array:
        return ((position_m - self._centre) @ _AXES).astype(np.float32)

    def _paths(self, position_m: Array) -> tuple[sparse.csr_array, Array]:
        features = self._features(position_m)
        paths = [tree.tree_.decision_path(features) for tree in self._trees.estimators_]
        roots = np.cumsum([0] + [path.shape[1] for path in paths[:-1]])
        return sparse.csr_array(sparse.hstack(paths, format="csr", dtype=np.float32)), roots


def blend(neighbours: list[sparse.csr_array], shares: Array) -> sparse.csr_array:
    """One set of weights from those of each size."""
    used = [share * weights for share, weights in zip(shares, neighbours, strict=True) if share > 0]
    return sum(used[1:], used[0]).astype(np.float32)
