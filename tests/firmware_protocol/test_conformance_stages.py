"""What every device for resonant tip-tilt stages must do."""

import math
from contextlib import closing

import pytest

from tests.support.boards import STAGE_BOARDS, StageClient, refusal


@pytest.fixture(params=STAGE_BOARDS)
def host(request):
    with closing(request.param()) as board:
        yield StageClient(board, session=1)


def test_it_takes_only_a_period_near_its_own(host):
    outcomes = [host.limit(timing=(us, 0, 0)).outcome for us in (0, 7499, 12501, 2**30 + 10_000)]
    assert (outcomes, host.status().owner) == (["WRONG_PERIOD"] * 4, 0)
    assert [host.limit(timing=(us, 0, 0)).outcome for us in (7500, 12500)] == ["DISARMED"] * 2


def test_a_move_must_take_whole_periods(host):
    host.arm()
    for timing in [(0.025, 0.06), (0.02, 0.060001)]:
        assert host.move([1, 1], *timing).outcome == "BAD_VALUE"
    assert host.move([1, -1], 0.02, 0.06).outcome == "ARMED"
    host.board.wait(0.07)
    host.assert_at([1, -1, 0, 0])


@pytest.mark.parametrize(("margin_deg", "outcome"), [(0, "ARMED"), (-0.0011, "PAST_CONE")])
def test_the_cone_is_round(host, margin_deg, outcome):
    zenith_deg = math.hypot(host.tick(3), host.tick(2)) * host.tick_deg
    host.arm(zenith_deg=zenith_deg + margin_deg)
    assert host.move([-3, 2]).outcome == outcome


def test_no_host_can_widen_the_built_in_limits(host):
    host.arm(zenith_deg=90, speed=1e5, accel=1e7)
    assert refusal(host.move([0, 0, 3.2, 3.2])) == ("PAST_CONE", 2)
    assert refusal(host.move([0, 1.2], 0.01, 0.02)) == ("TOO_FAST", 1)
    assert host.move([0, 1], 0.01, 0.02).outcome == "ARMED"


@pytest.mark.parametrize("stop", ["request", "watchdog", "switch"])
def test_every_kind_of_stop_brakes_at_a_whole_period(host, stop):
    host.arm(watchdog_s=0.105)
    host.move([4, 0], 0.05, 0.45)  # 0.1° in each period
    host.board.wait(0.1025)
    if stop == "request":
        host.ask("Stop")
    elif stop == "switch":
        host.board.switch(pressed=True)
    host.board.wait(0.07)
    assert host.status().flags == {"POWERED", "CUT_SHORT"}
    host.assert_at([1.1, 0])
