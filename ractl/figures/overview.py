"""One picture of a simulated run: the scene, the estimated paths, the boresights and the SINR."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from ractl.arrays import Floats
from ractl.control import compute
from ractl.control.loop import Cycle
from ractl.formats.rig import Rig
from ractl.motion.mounts import PanTilt
from ractl.physics.paths import PathSet
from ractl.physics.units import to_db

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_GREY = "#777777"
_SHOWN_RANGE_DB = 30
_STYLE = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


def overview_png(rig: Rig, cycles: Sequence[Cycle]) -> bytes:
    scene, last = rig.require_scene("to draw"), cycles[-1]
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(11.5, 8), layout="constrained")
        axes = figure.subplots(2, 2, width_ratios=[3, 2])
        _draw_from_above(axes[0, 0], scene, last.estimate.paths)
        _draw_boresights(axes[0, 1], rig, last)
        _draw_from_array(axes[1, 0], scene, last.estimate.paths)
        _draw_sinr(axes[1, 1], cycles)
        figure.suptitle(
            f"Simulated closed loop: the least SINR goes from {cycles[0].start_sinr_db.min():.1f} "
            f"to {last.measured_min_sinr_db:.1f} dB",
            fontsize=14,
        )
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=110)
    return png.getvalue()


def _draw_from_above(axes: Axes, scene: PathSet, estimate: PathSet) -> None:
    points_m = scene.directions * scene.ranges_m[:, None]
    length_m = 1.08 * scene.ranges_m.max()
    for (x, _, z), colour, weight in zip(estimate.directions, *_path_styles(estimate), strict=True):
        axes.plot([0, length_m * x], [0, length_m * z], c=colour, lw=0.4 + 2.2 * weight, alpha=0.5)
    _draw_truth(axes, points_m[:, [0, 2]], scene.user_count)
    axes.plot([-2, 2], [0, 0], c="black", lw=4, solid_capstyle="butt")
    axes.annotate("array", (0, 0), (0, -14), textcoords="offset points", ha="center")
    axes.update_datalim([(0, -0.08 * length_m)])
    axes.set(title="The scene from above", xlabel="x (m)", ylabel="z (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(
        handles=[
            Line2D([], [], c=_GREY, marker="o", ls="", label="user"),
            Line2D([], [], c=_GREY, marker="x", ls="", label="scatterer"),
            Line2D([], [], c=_GREY, label="estimated path"),
        ],
        loc="lower left",
    )


def _draw_from_array(axes: Axes, scene: PathSet, estimate: PathSet) -> None:
    colours, weights = _path_styles(estimate)
    across, up = _across_and_up_deg(estimate.directions).T
    axes.scatter(across, up, s=60 + 500 * weights**2, facecolors="none", edgecolors=colours, lw=1.5)
    _draw_truth(axes, _across_and_up_deg(scene.directions), scene.user_count)
    axes.margins(0.1, 0.15)
    axes.set(
        title=f"{len(estimate)} estimated paths (rings, larger if stronger) and the true sources",
        xlabel="direction across, towards +x (°)",
        ylabel="direction up (°)",
    )


def _draw_truth(axes: Axes, points: Floats, user_count: int) -> None:
    axes.scatter(
        points[user_count:, 0], points[user_count:, 1], c=_GREY, marker="x", s=28, zorder=3
    )
    for user, (x, y) in enumerate(points[:user_count]):
        axes.scatter(x, y, c=_colour(user), s=150, zorder=4)
        axes.text(x, y, str(user), c="white", ha="center", va="center_baseline", zorder=5)


def _draw_boresights(axes: Axes, rig: Rig, cycle: Cycle) -> None:
    centres_cm = 100 * rig.positions_m[:, :2]
    radius_cm = 0.44 * np.linalg.norm(centres_cm[1:] - centres_cm[0], axis=1).min()
    limit_deg = rig.keys.limits.max_zenith_deg
    leans = radius_cm * cycle.zenith_deg / limit_deg * np.exp(1j * np.radians(cycle.azimuth_deg))
    heard = np.abs(compute.channel(rig, cycle.zenith_deg, cycle.azimuth_deg, cycle.estimate.paths))
    favoured = (heard / np.linalg.norm(heard, axis=0)).argmax(axis=1)
    for centre in centres_cm:
        axes.add_patch(Circle(tuple(centre), radius_cm, fc="#f3f3f3", ec="#cccccc"))
    axes.quiver(
        *centres_cm.T,
        leans.real,
        leans.imag,
        color=[_colour(user) for user in favoured],
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.009,
        headwidth=3.5,
        headlength=4,
        headaxislength=3.6,
        zorder=2,
    )
    axes.scatter(centres_cm[:, 0], centres_cm[:, 1], c="black", s=8, zorder=3)
    axes.set(
        title=f"Boresights (a circle is the {limit_deg:g}° limit)",
        xlabel="x (cm); colour is the user served most",
        ylabel="y (cm)",
    )
    axes.set_aspect("equal", adjustable="datalim")


def _draw_sinr(axes: Axes, cycles: Sequence[Cycle]) -> None:
    measured_db = np.array([cycles[0].start_sinr_db, *(each.measured_sinr_db for each in cycles)])
    steps = np.arange(len(measured_db))
    for user, series in enumerate(measured_db.T):
        axes.plot(steps, series, c=_colour(user), marker="o", ms=4, label=f"user {user}")
    predicted_db = [cycle.predicted_min_sinr_db for cycle in cycles]
    axes.plot(steps[1:], predicted_db, "k_", ms=22, mew=1.5, label="predicted least")
    axes.set_xticks(steps, ["level", *(str(cycle.number) for cycle in cycles)])
    axes.set(title="Measured SINR by cycle", xlabel="after cycle", ylabel="SINR (dB)")
    axes.grid(axis="y", color="#eeeeee")
    axes.legend(loc="lower right")


def _path_styles(paths: PathSet) -> tuple[list[str], Floats]:
    """Each path's strongest user's colour, and its strength from 0 to 1."""
    powers = np.abs(paths.gains) ** 2
    below_db = to_db(powers.max(axis=1) / powers.max())
    weights = np.clip(1 + below_db / _SHOWN_RANGE_DB, 0, 1)
    return [_colour(user) for user in powers.argmax(axis=1)], weights


def _across_and_up_deg(directions: Floats) -> Floats:
    return np.degrees(PanTilt().joints(directions))


def _colour(user: int) -> str:
    return _COLOURS[user % len(_COLOURS)]
