"""Soundings whose channels are cabled to other elements than they seem to be."""

from dataclasses import replace

import numpy as np

from ractl.arrays import Floats, Ints
from ractl.estimation.soundings import Soundings
from ractl.estimation.views import Views
from ractl.physics.chains import Chains

# A channel that follows its own element this much worse than most do may be another's.
_SUSPECT_OVER_MEDIAN = 3
_MUST_LEAVE = 0.4


def corrected(soundings: Soundings, chains: Chains) -> Soundings:
    """From rows with each channel's h, and the angles of the element that has its number.

    A row is lost if its pose does not give the angles of the element that it really belongs to.
    """
    _, poses = np.unique(soundings.pose, return_inverse=True)
    places = np.full((poses.max() + 1, len(chains.channels)), -1)
    places[poses, soundings.element] = np.arange(len(soundings))
    elements = np.argsort(chains.channels)[soundings.element]
    own = np.where(elements == soundings.element, np.arange(len(poses)), places[poses, elements])
    gains = chains.gains if soundings.has_phase else np.abs(chains.gains)
    return replace(
        soundings,
        element=elements,
        zenith_deg=soundings.zenith_deg[own],
        azimuth_deg=soundings.azimuth_deg[own],
        h=soundings.h / gains[elements],
    )[own >= 0]


def likely_channels(views: Views, patterns: Floats) -> Ints | None:
    """Each element's channel, if some rise and fall as the `patterns` (M, K) of others do."""
    heard, expected = np.zeros((2, views.heard.shape[1], views.element_count, views.pose_count))
    heard[:, views.elements, views.poses] = np.abs(views.heard).T
    expected[:, views.elements, views.poses] = (patterns * views.present).T
    # Of element by channel, each with a level of its own for each user.
    explained = (expected @ heard.mT) ** 2 / (expected**2 @ (heard > 0).mT + 1e-30)
    misfits = np.sum(np.sum(heard**2, axis=2)[:, None] - explained, axis=0)
    as_given = np.diagonal(misfits)
    if as_given.max() <= _SUSPECT_OVER_MEDIAN * np.median(as_given):
        return None
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    # An element keeps its own channel unless another is clearly better.
    elements, channels = linear_sum_assignment(misfits - np.diag((1 - _MUST_LEAVE) * as_given))
    return np.asarray(channels) if np.any(channels != elements) else None
