"""The GAPF against SciPy's `least_squares`, from as many starts, on the same measurements.

SciPy gets the same grid start, the same process noise, MINPACK's Levenberg-Marquardt, and our compiled
residuals and analytic Jacobian. Only our side is charged for the grid start and the bound.
"""

import time

import numpy as np
from scipy.optimize import least_squares

from channels.geometry import Array
from netsim.estimators.multipath.gapf import GAPF, locate, scatter
from netsim.estimators.multipath.likelihood import linearise
from netsim.estimators.multipath.model import BANDS, FREE, perturbed
from netsim.estimators.multipath.start import grid_start
from netsim.studies.multipath.layouts import LAYOUTS

FIXES = 40
STARTS = 1 + GAPF.particles * GAPF.rounds


def with_scipy(paths: Array, starts: Array) -> complex:
    """The UE's position in the best of the minima that SciPy finds for one fix [1, path]."""
    free = np.flatnonzero(paths["kind"][0] == FREE)
    unknown = np.r_[0, 1 + free]
    state = np.zeros((1, starts.shape[1]), complex)
    latest: list[Array] = []

    def residuals(x: Array) -> Array:
        state[0, unknown] = x.view(complex)
        latest[:] = linearise(paths, state)
        return latest[0].ravel()

    def jacobian(x: Array) -> Array:
        residuals(x)
        full = np.zeros((paths.shape[1], 3, len(unknown), 2))
        full[:, :, 0] = latest[1][0]
        full[free, :, 1 + np.arange(len(free))] = latest[2][0, free]
        return full.reshape(-1, len(x))

    # The tolerance is about as loose as that of a particle's descent.
    fits = [least_squares(residuals, start[unknown].view(float), jacobian, method="lm", ftol=1e-3) for start in starts]
    return complex(*min(fits, key=lambda fit: fit.cost).x[:2])


def compare() -> list[tuple[str, float, str]]:
    """(What against what, ratio, target), over the four layouts at 28 GHz."""
    rng = np.random.default_rng(1)
    ours_s = singly_s = scipy_s = 0.0
    ours_m, scipy_m = [], []
    for layout in LAYOUTS:
        paths = perturbed(layout.trace(np.full(FIXES, layout.ue), BANDS[28])[0], rng)
        locate(paths, rng)  # compiles, or loads the compiled code
        first = grid_start(paths)[:, None]
        starts = np.hstack([first, scatter(paths, first.repeat(STARTS - 1, axis=1), rng)])
        began = time.process_time()
        ours_m += list(abs(locate(paths, rng).position - layout.ue))
        ours_s += time.process_time() - began
        began = time.process_time()
        for fix in paths:
            locate(fix[None], rng)
        singly_s += time.process_time() - began
        began = time.process_time()
        scipy_m += [abs(with_scipy(fix[None], own) - layout.ue) for fix, own in zip(paths, starts, strict=True)]
        scipy_s += time.process_time() - began
    peer = f"{STARTS} starts of SciPy's least_squares"
    return [
        (f"GAPF speed against {peer}", scipy_s / ours_s, "at least 10"),
        (f"GAPF speed, called for one fix at a time, against {peer}", scipy_s / singly_s, "none"),
        (f"GAPF RMSE against {peer}", float(np.linalg.norm(ours_m) / np.linalg.norm(scipy_m)), "at most 1.01"),
    ]
