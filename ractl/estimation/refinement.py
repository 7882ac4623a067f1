"""Moves all sources together, off the grid: Levenberg-Marquardt with the gains projected out."""

import numpy as np

from ractl.arrays import Bools, Floats
from ractl.estimation.gains import Fit

_SETTLED_MISFIT = 0.1


def refine(fit: Fit, steps: int, ranged: Bools | bool = True) -> Fit:
    """Only the sources marked `ranged` may change their curvature."""
    damping = 1e-3
    for _ in range(steps):
        before = fit = fit.relearnt()
        hessian, gradient = normal_equations(fit)
        free = np.ones((len(fit.sources), 3), bool)
        is_flat = fit.sources.curvatures_per_m == 0
        free[:, 2] = ranged & ~(is_flat & (gradient[2::3] < 0))
        hessian = hessian * np.outer(free, free)
        scales = np.diag(np.diagonal(hessian) + 1)
        while fit is before and damping < 1e4:
            step = np.linalg.solve(hessian + damping * scales, gradient * free.ravel())
            moved = fit.sources.moved(step.reshape(-1, 3), fit.views.max_curvature_per_m)
            trial = Fit.at(fit.views, moved, fit.variances, fit.noise)
            if trial.misfit < fit.misfit:
                fit, damping = trial, damping / 10
            else:
                damping *= 10
        if before.misfit - fit.misfit < _SETTLED_MISFIT:
            break
    return fit.relearnt()


def normal_equations(fit: Fit) -> tuple[Floats, Floats]:
    """Gauss-Newton's matrix (3P, 3P) and right-hand side; the matrix is half Fisher's."""
    views = fit.views
    slopes = views.response_slopes(fit.sources).reshape(len(views), -1)
    overlap = views.inner_products(fit.responses, slopes)
    unexplained = views.inner_products(slopes, slopes) - overlap.conj().mT @ fit.smoother @ overlap
    weights = np.repeat(fit.gains / np.sqrt(fit.noise[:, None]), 3, axis=1)
    hessian = np.sum(weights.conj()[..., None] * unexplained * weights[:, None], axis=0).real
    pull = (fit.residual / np.sqrt(fit.noise)).T @ slopes.conj()
    return hessian, np.sum(weights.conj() * pull, axis=0).real
