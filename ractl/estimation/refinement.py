"""Moves all sources together, off the grid: Levenberg-Marquardt with the gains projected out."""

import numpy as np

from ractl.arrays import Bools, Floats
from ractl.estimation.gains import Fit
from ractl.estimation.sources import CURVATURE

_SETTLED_MISFIT = 0.1


def refine(fit: Fit, steps: int, ranged: Bools | bool = True) -> Fit:
    """Only the sources marked `ranged` may change their curvature."""
    damping = 1e-3
    for _ in range(steps):
        before = fit = fit.relearnt()
        hessian, gradient = normal_equations(fit)
        free = np.ones((len(fit.sources), fit.sources.freedom), bool)
        is_flat = fit.sources.curvatures_per_m == 0
        free[:, CURVATURE] = ranged & ~(is_flat & (gradient.reshape(free.shape)[:, CURVATURE] < 0))
        hessian = hessian * np.outer(free, free)
        scales = np.diag(np.diagonal(hessian) + 1)
        while fit is before and damping < 1e4:
            step = np.linalg.solve(hessian + damping * scales, gradient * free.ravel())
            moved = fit.sources.moved(step.reshape(free.shape), fit.views.max_curvature_per_m)
            trial = Fit.at(fit.views, moved, fit.variances, fit.noise)
            if trial.misfit < fit.misfit:
                fit, damping = trial, damping / 10
            else:
                damping *= 10
        if before.misfit - fit.misfit < _SETTLED_MISFIT:
            break
    return fit.relearnt()


def normal_equations(fit: Fit) -> tuple[Floats, Floats]:
    """Gauss-Newton's matrix (DP, DP) and right-hand side; the matrix is half Fisher's."""
    views = fit.views
    slopes = views.response_slopes(fit.sources).reshape(len(views), -1)
    overlap = views.inner_products(fit.responses, slopes)
    unexplained = views.inner_products(slopes, slopes) - overlap.conj().mT @ fit.smoother @ overlap
    weights = np.repeat(fit.gains / np.sqrt(fit.noise[:, None]), fit.sources.freedom, axis=1)
    hessian = np.sum(weights.conj()[..., None] * unexplained * weights[:, None], axis=0).real
    pull = (fit.residual / np.sqrt(fit.noise)).T @ slopes.conj()
    return hessian, np.sum(weights.conj() * pull, axis=0).real
