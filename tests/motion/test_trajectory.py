import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ractl.motion.trajectory import Profile, Trajectory

DISTANCES, SPEEDS, ACCELS = st.floats(0.01, 360), st.floats(1, 1000), st.floats(10, 1e4)


def trajectory(distance, speed, accel):
    profile = Profile.quickest(distance, speed, accel)
    return Trajectory(np.array([0.0, 5.0]), np.array([distance, 5 - distance / 3]), profile, 2.0)


@given(DISTANCES, SPEEDS, ACCELS)
def test_a_move_takes_the_least_time_that_the_limits_allow(distance, speed, accel):
    cruises = distance > speed**2 / accel
    least_s = distance / speed + speed / accel if cruises else 2 * np.sqrt(distance / accel)
    assert Profile.quickest(distance, speed, accel).duration_s == pytest.approx(least_s)


@given(DISTANCES, SPEEDS, ACCELS, st.floats(0, 1.1))
def test_a_move_braked_at_any_moment_keeps_its_line_and_its_limits(distance, speed, accel, share):
    whole = trajectory(distance, speed, accel)
    brake_s = whole.start_s + share * whole.profile.duration_s
    braked = whole.braked(brake_s)
    margin_s = whole.profile.duration_s / 10
    times_s, step_s = np.linspace(2 - margin_s, whole.end_s + margin_s, 400, retstep=True)
    path = np.array([(whole if t < brake_s else braked).at(t) for t in times_s])
    speeds = np.diff(path[:, 0]) / step_s
    assert -1e-9 <= speeds.min() <= speeds.max() <= speed * (1 + 1e-6)
    assert np.abs(np.diff(speeds)).max() / step_s <= accel * (1 + 1e-4)
    assert np.allclose(path[:, 1], 5 - path[:, 0] / 3)
    assert path[-1, 0] <= distance * (1 + 1e-12)


@pytest.mark.parametrize(("after_s", "speed"), [(0.0, 0), (0.1, 60), (0.5, 120), (1.1, 60)])
def test_braking_takes_v_over_a_and_covers_v_squared_over_2a(after_s, speed):
    whole, brake_s = trajectory(120, 120, 600), 2 + after_s
    braked = whole.braked(brake_s)
    assert braked.end_s - brake_s == pytest.approx(speed / 600, abs=1e-8)
    assert braked.end[0] - whole.at(brake_s)[0] == pytest.approx(speed**2 / 1200, abs=1e-9)
    assert np.allclose(braked.braked(brake_s + 0.05).end, braked.end)
