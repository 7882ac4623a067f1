"""`calibrate pointing`, judged by the simulated shafts in a later connection."""

import numpy as np
import pytest

import ractl
from tests.support.bus import zeniths_deg
from tests.support.mount_formulas import direction
from tests.support.rigs import MOUNT_NAMES, make_rig, write_rig

BENCH = {"zero_error_deg": 8.0, "unknown_phases": True, "chain_gain_db": 3, "chain_phase_deg": 180}
SOURCE = {"users": [{"position_m": [1.0, 0.6, 2.5]}]}
QUICK = {"limits": {"max_speed_deg_s": 500, "max_accel_deg_s2": 8000}, "scene": SOURCE}
SEED = 3


def calibrated(cli, folder, sim=BENCH, **tables):
    rig_file = write_rig(folder, sim=sim, **QUICK | tables)
    return rig_file, cli("calibrate", "pointing", rig_file, "--seed", SEED, "--json")


def rms_miss_deg(rig_file):
    """Between where the elements are told to point and where they do, on the rim of their reach."""
    misses = []
    with ractl.connect(rig_file, seed=SEED) as array:
        array.arm()
        reach_deg = np.degrees(array.rig.limits.reach)
        for azimuth_deg in (10, 100, 200, 290):
            array.point(reach_deg, azimuth_deg).wait()
            true = array.rig.mount.boresights(array._radio.world.mechanics.shafts)
            misses.append(np.linalg.norm(true - direction(reach_deg, azimuth_deg), axis=-1))
    return np.degrees(np.sqrt(np.mean(np.square(misses))))


@pytest.mark.parametrize("mount", MOUNT_NAMES)
def test_errors_of_8_degrees_come_down_to_under_half_of_one(cli, tmp_path, mount):
    tables = {"array": {"mount": mount}, "mems": {"resonance_hz": 0}}
    assert rms_miss_deg(write_rig(tmp_path, sim=BENCH, **QUICK | tables)) > 2
    rig_file, outcome = calibrated(cli, tmp_path, **tables)
    assert outcome.status == 0
    assert rms_miss_deg(rig_file) < 0.2


def test_an_echo_does_not_pass_for_an_error(cli, tmp_path):
    echo = {"position_m": [-1.0, 1.0, 3.0], "rcs_m2": 3.0}
    rig_file, outcome = calibrated(cli, tmp_path, scene=SOURCE | {"scatterers": [echo]})
    assert outcome.records[0]["echoes"] == 1
    assert rms_miss_deg(rig_file) < 0.2


def test_magnitudes_do_and_a_second_run_keeps_the_zeros_and_the_previous_file(cli, tmp_path):
    joints = [{"joint": 0, "direction": -1, "scale": 2.0, "zero_deg": 20.0}]
    rig_file, _ = calibrated(cli, tmp_path, BENCH | {"magnitude_only": True}, joints=joints)
    first = (tmp_path / "rig.calibration.json").read_bytes()
    [again] = cli("calibrate", "pointing", rig_file, "--seed", SEED, "--json").records
    assert np.abs(again["error_deg"]).max() < 0.2
    assert (tmp_path / "rig.calibration.json.previous").read_bytes() == first
    assert rms_miss_deg(rig_file) < 0.2


def test_a_turn_that_cannot_be_heard_is_left_and_named(cli, tmp_path):
    on_axis = {"users": [{"position_m": [0, 0, 9.0]}]}
    array = {"mount": "azimuth-zenith", "nx": 1, "ny": 1}
    rig_file, outcome = calibrated(cli, tmp_path, array=array, scene=on_axis)
    assert "the zero of 1 turn joint cannot be heard" in outcome.err
    assert (ractl.load_rig(rig_file).calibration.zero == 0).tolist() == [[True, False]]


def test_bus_servos_keep_their_whole_cone_and_stay_in_it(cli, tmp_path, plug_in, monkeypatch):
    tables = {"array": {"nx": 1, "ny": 1}, "scene": SOURCE, "sim": BENCH}
    tables |= {"limits": {"max_speed_deg_s": 250, "max_accel_deg_s2": 2000}}
    lab = plug_in("feetech", make_rig(**tables))
    radio = type("Radio", (), {"measure": lambda _: lab.world.measure(16), "close": lambda _: None})
    monkeypatch.setattr("ractl.api.open_radio", lambda *_: radio())
    links = ("--link", lab.url, "--radio", "mock://")
    [found] = cli("calibrate", "pointing", write_rig(tmp_path, **tables), *links, "--json").records
    assert found["reach_deg"] == [pytest.approx(30)]
    assert zeniths_deg(lab.trace_deg).max() < 30.2
    assert np.abs(lab.shafts_deg).max() < 0.2


@pytest.mark.parametrize(
    ("tables", "flags", "status", "cause"),
    [
        ({}, ("--source", "-1,-0.6,2.5"), 3, "check the source's place"),
        ({"sim": {"swapped_cables": [[0, 1]]}}, (), 3, "calibrate radio"),
        ({"array": {"ny": 1, "directivity": 0}}, (), 3, "a directive pattern"),
        ({}, ("--source", "1,1,-2"), 2, "in front of the array"),
        ({}, ("--source", "1,1,2", "--user", 1), 2, "no user 1"),
        ({"scene": None}, ("--source", "1,1,2"), 2, "has no radio"),
        ({"link": {"url": "./port"}}, ("--link", "sim://"), 2, "is for a real bench"),
    ],
)
def test_a_failure_is_explained_and_writes_nothing(cli, tmp_path, tables, flags, status, cause):
    rig_file = write_rig(tmp_path, **QUICK | {"array": {"ny": 1}} | tables)
    outcome = cli("calibrate", "pointing", rig_file, *flags)
    assert (outcome.status, list(tmp_path.iterdir())) == (status, [rig_file])
    assert cause in outcome.err
