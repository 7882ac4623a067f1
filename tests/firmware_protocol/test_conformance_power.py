"""What every device must do about delays, power and the emergency stop."""

import pytest

from tests.support.boards import refusal

UNKNOWN = -32768


def powered_elements(host):
    return [tick != UNKNOWN for tick in host.ask("Read", 0, 0, 8).ticks[::2]]


def arm_staggered(host, board):
    """Elements 0 to 3, with delays of 0.1, 0.3, 0.5 and 0.7 s."""
    host.arm(axis_count=8, timing=(0, 200, 100))
    board.wait(0.75)


def test_outputs_come_on_in_turn(host, board):
    host.configure(axis_count=8, timing=(0, 200, 100))
    assert host.ask("Arm").flags == {"MOVING"}
    for count in range(4):
        assert powered_elements(host) == [element < count for element in range(4)]
        assert host.stage([1]).outcome == "MOVING"
        board.wait(0.2)
    assert host.status().flags == {"POWERED"}
    host.assert_at([0] * 8)


def test_a_stop_leaves_the_waiting_outputs_off_and_no_move_turns_them_on(host, board):
    host.arm(axis_count=8, timing=(0, 200, 100))
    board.wait(0.4)
    assert host.ask("Stop").flags == {"POWERED", "CUT_SHORT"}
    board.wait(0.5)
    assert powered_elements(host) == [True, True, False, False]
    assert refusal(host.stage([1] * 6)) == ("NOT_CONFIGURED", 4)
    host.ask("Disarm")
    host.ask("Arm")
    board.wait(0.75)
    assert all(powered_elements(host))


def test_each_element_starts_after_its_delay(host, board):
    arm_staggered(host, board)
    host.move([15, -15] * 3, 0.5, 2)
    board.wait(1.1)
    host.assert_at([7.5, -7.5, 5.5, -5.5, 3.5, -3.5, 0, 0], speed_deg_s=10)
    board.wait(1.3)
    assert "MOVING" in host.status().flags
    board.wait(0.15)  # element 3 would still be under way, had it been staged
    assert host.status().flags == {"POWERED"}
    host.assert_at([15, -15] * 3 + [0, 0])


def test_braking_takes_each_element_from_where_it_is(host, board):
    arm_staggered(host, board)
    host.move([15, 0] * 4, 0.5, 2)
    board.wait(0.65)
    host.ask("Stop")
    board.wait(0.55)
    assert host.status().flags == {"POWERED", "CUT_SHORT"}
    host.assert_at([5.5, 0, 2.45, 0, 0.45, 0, 0, 0], speed_deg_s=10)
    assert host.commanded_deg(1, first_axis=6) == [0]


def test_a_stop_during_the_lead_moves_nothing(host, board):
    arm_staggered(host, board)
    host.move([15, -15])
    assert host.ask("Stop").flags == {"POWERED", "CUT_SHORT"}
    board.wait(0.5)
    assert host.commanded_deg() == [0, 0]


def test_after_power_off_arming_starts_afresh(host, other, board):
    host.arm()
    host.move([10, -5], 0.2, 0.4)
    board.wait(0.8)
    host.ask("Disarm")
    status = other.ask("PowerOff")
    assert (status.outcome, status.flags, status.owner) == ("DISARMED", set(), host.session)
    assert not any(powered_elements(host))
    assert host.ask("Arm").flags == {"POWERED"}
    host.assert_at([10, -5] if host.identity.abilities & 1 else [0, 0])


def test_the_emergency_stop_brakes_holds_and_latches(host, board):
    host.arm()
    host.move([20, -10], 0.5, 2.5)
    board.wait(1)
    board.switch(pressed=True)
    status = host.status()
    assert (status.fault, status.flags) == ("EMERGENCY_STOP", {"POWERED", "MOVING", "CUT_SHORT"})
    board.wait(0.6)
    assert host.ask("Reset").fault == "EMERGENCY_STOP"
    board.switch(pressed=False)
    assert host.ask("Arm").outcome == "FAULTED"
    assert host.ask("Reset").outcome == "DISARMED"
    host.assert_at([10, -5], speed_deg_s=10)


def test_the_emergency_stop_keeps_an_earlier_cause_and_allows_power_off(host, board):
    host.arm(watchdog_s=0.1)
    board.wait(0.15)
    board.switch(pressed=True)
    status = host.ask("PowerOff")
    assert (status.outcome, status.fault, status.flags) == ("FAULT", "WATCHDOG", set())


def test_an_emergency_stop_that_is_pressed_at_power_up_keeps_every_output_off(host, board):
    board.switch(pressed=True)
    board.restart()
    assert host.limit().outcome == "FAULTED"
    status = host.status()
    assert (status.fault, status.flags) == ("EMERGENCY_STOP", set())


@pytest.mark.parametrize(("after_s", "angle_deg"), [(0.3, 10 / 3), (1.1, 10)])
def test_with_a_period_braking_waits_for_a_whole_one(host, board, after_s, angle_deg):
    host.arm(timing=(500_000, 0, 0))
    host.move([20], 0.5, 3.5)
    board.wait(after_s)
    host.ask("Stop")
    board.wait(1)
    assert "MOVING" not in host.status().flags
    host.assert_at([angle_deg])


def test_a_joint_that_an_earlier_host_left_a_whole_turn_away_is_past_the_cone(host, other, board):
    host.arm()
    host.ask("Stage", 1, 0, [256])
    host.commit(0.25, 0.5)
    board.wait(0.8)
    host.ask("Disarm")
    other.arm((0, 2**24, -1, 1))  # tick 256 is at 2³² microdegrees, which wraps to level
    other.ask("Stage", 1, 1, [0])
    assert refusal(other.commit()) == ("PAST_CONE", 1)
