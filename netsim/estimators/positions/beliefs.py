"""A Gaussian over every UE's state and the state that they share, at a cost that is linear in the UEs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from channels.geometry import Array
from netsim.estimators import kalman


@dataclass(frozen=True)
class Belief:
    """With a standard normal ξ [R], a UE is `states` + `coupling` ξ + its `own` error, the masts `shared` + `root` ξ.

    S parts of ξ span the shared state. The others hold what the masts' past movements left common to the UEs.
    With as many of those as all UEs have numbers, this is the joint filter. Every method returns a new belief.
    """

    states: Array
    own: Array
    coupling: Array
    shared: Array
    root: Array

    @classmethod
    def start(cls, ues: int, size: int, modes: int, shared: Array, covariance: Array) -> Self:
        """With no UE located yet, and room for so many common modes."""
        own, root = np.tile(np.eye(size), (ues, 1, 1)), np.pad(np.linalg.cholesky(covariance), [(0, 0), (0, modes)])
        return cls(np.zeros((ues, size)), own, np.zeros((ues, size, root.shape[1])), shared, root)

    def marginal(self, ue: Array) -> Array:
        """The covariance [n, D, D] of UEs' states."""
        return self.own[ue] + self.coupling[ue] @ self.coupling[ue].mT

    def predicted(self, transition: Array, noise: Array, shared_transition: Array, walk: Array) -> Self:
        """After a step [U, D, D] with its noise, and a step [S, S] of the shared state with the variances `walk`."""
        (size, rank), (states, own) = self.root.shape, kalman.predict(self.states, self.own, transition, noise)
        turn, root = np.linalg.qr(np.vstack([(shared_transition @ self.root).T, np.diag(np.sqrt(walk))]), "complete")
        tied, common = np.split(transition @ self.coupling @ turn[:rank], [size], axis=2)
        scaled = (common / np.sqrt(own.diagonal(0, 1, 2))[..., None]).reshape(-1, rank)
        weakest, kept = np.split(common @ np.linalg.eigh(scaled.T @ scaled)[1], [size], axis=2)
        coupling, shared = np.concatenate([tied, kept], axis=2), shared_transition @ self.shared
        return type(self)(states, own + weakest @ weakest.mT, coupling, shared, root[:rank].T)

    def restarted(self, ue: Array, state: Array, covariance: Array) -> Self:
        """With all that was known of some UEs replaced by a state [n, 6] and its covariance."""
        states, own, coupling = self.states.copy(), self.own.copy(), self.coupling.copy()
        states[ue], own[ue], coupling[ue] = 0, np.eye(states.shape[1]), 0
        states[ue, :6], own[ue, :6, :6] = state, covariance
        return replace(self, states=states, own=own, coupling=coupling)

    def updated(
        self, ue: Array, innovation: Array, by_state: Array, by_shared: Array, variance: Array
    ) -> tuple[Self, Array, Array]:
        """After innovations [n, ...] with Jacobians [n, ..., D] and [n, ..., S], and independent errors.

        Also returns the surprises [n, ...] and [S]: the log-likelihood's slopes by each measurement and by the
        shared state, in standard deviations of themselves.
        """
        states, own, coupling = self.states.copy(), self.own.copy(), self.coupling.copy()
        by_state, by_shared = (part.reshape(len(ue), -1, part.shape[-1]) for part in (by_state, by_shared))
        innovation, noise = innovation.reshape(len(ue), -1), variance.reshape(len(ue), -1, 1) * np.eye(variance[0].size)
        gain, own[ue], precision = kalman.gain_update(own[ue], by_state, noise)
        sensitivity = by_state @ coupling[ue] + by_shared @ self.root
        weighted = precision @ sensitivity
        information = np.eye(self.root.shape[1]) + np.tensordot(weighted, sensitivity, ([0, 1], [0, 1]))
        shrink = np.linalg.inv(np.linalg.cholesky(information)).T
        weighted = weighted @ shrink
        step = np.tensordot(innovation, weighted)
        states[ue] += kalman.apply(gain, innovation)
        coupling[ue] -= gain @ sensitivity
        coupling, root = coupling @ shrink, self.root @ shrink
        posterior = type(self)(states + coupling @ step, own, coupling, self.shared + root @ step, root)

        slope = kalman.apply(precision, innovation) - weighted @ step
        spread = precision.diagonal(0, 1, 2) - (weighted**2).sum(axis=2)
        taken = np.tensordot(by_shared, weighted, ([0, 1], [0, 1]))
        shared_spread = (by_shared * (precision @ by_shared)).sum(axis=(0, 1)) - (taken**2).sum(axis=1)
        by_measurement = (slope / np.sqrt(spread.clip(1e-6))).reshape(variance.shape)
        return posterior, by_measurement, np.tensordot(slope, by_shared) / np.sqrt(shared_spread.clip(1e-6))
