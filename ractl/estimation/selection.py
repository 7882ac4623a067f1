"""Chooses the model: how many paths, and which kinds of distortion. Each must raise the evidence
by more than noise would.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ractl.arrays import Floats
from ractl.estimation.distortion import CHAINS, Distortion, Kind
from ractl.estimation.first_guess import chains_by_user
from ractl.estimation.gains import Fit, evidence_gained
from ractl.estimation.magnitudes import MainPaths
from ractl.estimation.refinement import normal_equations, refine
from ractl.estimation.search import Search
from ractl.estimation.sources import CURVATURE
from ractl.estimation.views import Views
from ractl.estimation.wideband import DelaySearch

MAX_PATHS = 48
_STEPS_PER_PATH = 5
_FINAL_STEPS = 25
# One path may not pay for itself where the next few do; give up this many prices behind the best.
_PATIENCE = 1.5
# Two paths too close to part look like one curved one, so a range must earn about a path's price.
_RANGE_SIGMAS = 5
_PATHS_BETWEEN_TESTS = 4
_TRIAL_VARIANCES = np.logspace(-6, 1, 15)
# Through chains of random phase, no user's strongest path would explain this share of its power.
_SHARE_OF_A_PLAIN_PATH = 0.7
_REFERENCE_USERS = 2


@dataclass(frozen=True)
class Selection:
    search: Search | DelaySearch
    kinds: Collection[Kind]
    """Those that may be fitted."""
    negligible_share: float = -np.inf
    """It also stops at a path that explains no more than this share of any user's power."""

    def best(self, views: Views, main: MainPaths | None) -> Fit:
        """Many paths can mimic unequal chains, and chains can mimic a few paths. So models with
        and without them part early, when each user has about one path, and grow as rivals.
        """
        early = self._grown(self._empty(views), len(views.counts))
        rival = self._with_chains(early, main) if main and CHAINS[0] in self.kinds else None
        if rival is None:
            return self.completed(early)
        rival = self.completed(rival)
        chains_in_paths = 2 * views.element_count // (3 + 2 * len(views.counts)) + 2
        plain = self._grown(early, len(rival.sources) + chains_in_paths)
        if self._worth(plain) < self._worth(rival) - 3 * self._price(rival):
            return rival
        return max(self.completed(plain), rival, key=self._worth)

    def completed(self, fit: Fit) -> Fit:
        """With all the paths that earn their place."""
        return self._finished(self._grown(fit))

    def _price(self, fit: Fit) -> float:
        """A little more evidence than the luckiest source gains from noise alone."""
        user_count = len(fit.noise)
        return float(np.log(self.search.cell_count * user_count) + 2 + user_count / 8)

    def _worth(self, fit: Fit) -> float:
        parts = len(fit.sources) + len(fit.views.distortion.values)
        return fit.evidence - self._price(fit) * parts

    def _empty(self, views: Views) -> Fit:
        users = len(views.counts)
        return Fit.at(views, self.search.no_sources, np.empty((users, 0)), np.ones(users))

    def _grown(self, fit: Fit, limit: int = MAX_PATHS) -> Fit:
        """The best of the fits with one path more each."""
        best, counts = fit, fit.views.counts
        # A path takes a gain from every user and its geometry from all; some data must be left.
        spare = 0.8 * counts.sum() - len(fit.views.distortion.flat) / 2
        limit = min(limit, MAX_PATHS, int(spare / (len(counts) + fit.sources.freedom / 2)))
        while len(fit.sources) < limit:
            earlier, fit = fit, refine(self.search.extended(fit), _STEPS_PER_PATH)
            if np.max(earlier.unexplained - fit.unexplained) <= self.negligible_share:
                break
            if (len(fit.sources) - len(counts)) % _PATHS_BETWEEN_TESTS == 0:
                fit = self._widened(fit, (Kind.PHASES,), (Kind.CENTRE,))
            best = max(best, fit, key=self._worth)
            if self._worth(fit) < self._worth(best) - _PATIENCE * self._price(fit):
                break
        return best

    def _with_chains(self, early: Fit, main: MainPaths) -> Fit | None:
        """A fit with as many paths and with chains, if it is the better one."""
        if len(early.sources) == 0:
            return None
        rivals = [self._widened(early, CHAINS)]
        energies = np.sum(np.abs(early.responses) ** 2, axis=0)
        shares = np.abs(early.responses.conj().T @ early.views.heard) ** 2 / energies[:, None]
        if np.max(shares / len(early.views)) < _SHARE_OF_A_PLAIN_PATH:
            for user in np.argsort(main.unexplained)[:_REFERENCE_USERS].tolist():
                views = early.views.distorted(chains_by_user(early.views, main, user))
                rivals.append(self._grown(self._empty(views), len(early.noise)))
        rival = max(early, *rivals, key=self._worth)
        return None if rival is early else rival

    def _widened(self, fit: Fit, *groups: tuple[Kind, ...]) -> Fit:
        """With whichever groups of kinds earn their place, the most promising first."""
        distortion = fit.views.distortion
        wanted = [g for g in groups if g[0] in self.kinds and g[0] not in distortion]
        if not wanted or len(fit.sources) == 0:
            return fit
        promise, group, widened = max(_promises(fit, wanted), key=lambda each: each[0])
        if promise < self._price(fit):
            return fit
        trial = refine(fit.distorted(widened), _STEPS_PER_PATH)
        better = max(fit, trial, key=self._worth)
        return self._widened(better, *(other for other in wanted if other != group))

    def _finished(self, fit: Fit) -> Fit:
        """Later parts of a model can make early ones redundant."""
        if len(fit.sources) == 0:
            return fit
        fit = refine(fit, _FINAL_STEPS)
        fit = self._pruned(self._widened(fit, (Kind.PHASES,), (Kind.CENTRE,), CHAINS))
        for kinds in [CHAINS, (Kind.PHASES,), (Kind.CENTRE,)]:
            if kinds[0] in fit.views.distortion:
                simpler = fit.distorted(fit.views.distortion.without(*kinds))
                fit = max(fit, refine(simpler, _STEPS_PER_PATH), key=self._worth)
        return fit

    def _pruned(self, best: Fit) -> Fit:
        known = best.views.known_count
        while len(best.sources) > max(known, 1):
            weakest = known + evidence_gained(best.significance)[known:].argmin()
            kept = np.arange(len(best.sources)) != weakest
            fewer = Fit.at(best.views, best.sources[kept], best.variances[:, kept], best.noise)
            fewer = refine(fewer, _STEPS_PER_PATH)
            if self._worth(fewer) < self._worth(best):
                break
            best = fewer
        return best


def _promises(
    fit: Fit, groups: list[tuple[Kind, ...]]
) -> list[tuple[float, tuple[Kind, ...], Distortion]]:
    """A score test: the evidence that each group would add if the fit were linear, and a start."""
    views = fit.views
    opened = views.distortion
    for kind in (kind for group in groups for kind in group):
        opened = opened.with_kind(kind, np.zeros(views.size_of(kind)), np.inf)
    hessian, gradient = normal_equations(fit.distorted(opened))
    old = len(gradient) - len(opened.flat) + len(views.distortion.flat)
    fitted = hessian[:old, :old] + np.diag(1e-6 * np.diagonal(hessian)[:old] + 1)
    absorbed = np.linalg.solve(fitted, hessian[:old, old:])
    gradient = gradient[old:] - gradient[:old] @ absorbed
    hessian = hessian[old:, old:] - hessian[old:, :old] @ absorbed
    promises, start = [], 0
    for group in groups:
        own = slice(start, start := start + sum(map(views.size_of, group)))
        evidence, step, variance = _linear_fit(hessian[own, own], gradient[own])
        distortion = views.distortion
        for kind, values in zip(group, np.split(step, len(group)), strict=True):
            distortion = distortion.with_kind(kind, values, variance)
        promises.append((evidence, group, distortion))
    return promises


def _linear_fit(hessian: Floats, gradient: Floats) -> tuple[float, Floats, float]:
    """The evidence and the step under the best prior, and that prior's variance."""
    strengths, axes = np.linalg.eigh(hessian)
    pulls, variances = gradient @ axes, _TRIAL_VARIANCES[:, None]
    stiffness = np.maximum(strengths, 0) + 0.5 / variances
    evidences = np.sum(pulls**2 / stiffness - np.log(2 * variances * stiffness) / 2, axis=1)
    best = evidences.argmax()
    return float(evidences[best]), axes @ (pulls / stiffness[best]), float(_TRIAL_VARIANCES[best])


def keep_resolved_ranges(fit: Fit) -> Fit:
    """A path whose curvature the aperture cannot tell from none becomes a plane wave.

    Neighbouring paths can stand in for each other's curvature, so the least certain is flattened
    first, and the rest are judged again given that. The chains are taken as known: they can stand
    in for what all curvatures share, which is no reason to drop it.
    """
    hessian, _ = normal_equations(fit)
    size, own = len(fit.sources) * fit.sources.freedom, fit.sources.entries(CURVATURE)
    covariance = np.linalg.inv(2 * hessian[:size, :size] + 1e-3 * np.eye(size))[own, own]
    curvatures = fit.sources.curvatures_per_m.copy()
    ranged = np.ones(len(curvatures), bool)
    while ranged.any():
        left = np.flatnonzero(ranged)
        sigmas = curvatures[left] / np.sqrt(np.diagonal(covariance)[left])
        if sigmas.min() >= _RANGE_SIGMAS:
            break
        path = left[sigmas.argmin()]
        coupling = covariance[path] / covariance[path, path]
        curvatures -= coupling * curvatures[path]
        covariance -= np.outer(coupling, covariance[path])
        ranged[path] = False
    sources = replace(fit.sources, curvatures_per_m=fit.sources.curvatures_per_m * ranged)
    return refine(Fit.at(fit.views, sources, fit.variances, fit.noise), _FINAL_STEPS, ranged)
