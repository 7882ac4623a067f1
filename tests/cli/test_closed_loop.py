import json
import re

import numpy as np
import pytest
from matplotlib.image import imread

import ractl
from ractl.control import recording
from tests.support.rigs import write_rig


def test_run_prints_the_promised_keys_for_each_cycle_and_nothing_else(cli, tmp_path):
    rig_file = write_rig(tmp_path)
    outcome = cli("run", rig_file, "--json")
    assert outcome.status == 0
    assert "sim://" in outcome.err
    assert [record["cycle"] for record in outcome.records] == [0, 1, 2]
    rig = ractl.load_rig(rig_file)
    for record in outcome.records:
        assert len(record["zenith_deg"]) == len(record["azimuth_deg"]) == 4
        h = ractl.channel(rig, record["zenith_deg"], record["azimuth_deg"])
        true_db = ractl.sinr_db(rig, h).min()
        assert record["measured_min_sinr_db"] == pytest.approx(true_db, abs=0.5)
        assert record["predicted_min_sinr_db"] == pytest.approx(true_db, abs=0.5)


def test_the_seed_repeats_a_run(cli, tmp_path):
    first, again, other = (
        cli("run", write_rig(tmp_path), "--cycles", 1, "--seed", seed, "--json").out
        for seed in (5, 5, 6)
    )
    assert first == again != other


def test_a_recording_holds_the_run_in_files_that_the_other_commands_read(cli, tmp_path):
    rig_file, folder = write_rig(tmp_path), tmp_path / "runs/first"
    outcome = cli("run", rig_file, "--cycles", 2, "--seed", 3, "--out", folder, "--json")
    manifest = json.loads((folder / "recording.json").read_text())
    assert manifest.items() >= {"format": 1, "link": "sim://", "method": "auto", "seed": 3}.items()
    assert (folder / "rig.toml").read_text() == rig_file.read_text()
    lines = (folder / "cycles.jsonl").read_text().splitlines()
    assert [json.loads(line) | {"link": "sim://"} for line in lines] == outcome.records
    refit = cli("estimate", rig_file, folder / "soundings.csv", "--out", tmp_path / "refit.json")
    assert "Fitted 2 paths" in refit.out
    [plan] = cli("plan", rig_file, "--channel", folder / "channel.json", "--json").records
    last, rig = outcome.records[-1], ractl.load_rig(rig_file)
    gain_db = plan["min_sinr_db"] - last["predicted_min_sinr_db"]
    assert abs(gain_db) < rig.keys.loop.min_gain_db  # too little for the loop to move for


def test_a_recording_never_overwrites_anything(cli, tmp_path):
    cli("run", write_rig(tmp_path), "--out", tmp_path).assert_fails(2, "already holds something")
    assert [path.name for path in tmp_path.iterdir()] == ["rig.toml"]


def test_a_run_that_failed_before_its_first_cycle_can_be_repeated_into_the_same_folder(
    cli, tmp_path
):
    command = ("run", write_rig(tmp_path), "--cycles", 1, "--out", tmp_path / "run")
    cli(*command, "--link", tmp_path / "absent").assert_fails(3, "no such port")
    assert cli(*command).status == 0


def test_a_recording_that_fails_after_a_move_is_not_called_bad_input(cli, tmp_path, monkeypatch):
    def fill_the_disk(*_):
        raise ractl.InputError("No space left on device")

    monkeypatch.setattr(recording, "save_channel", fill_the_disk)
    outcome = cli("run", write_rig(tmp_path), "--out", tmp_path / "run")
    assert outcome.status == 3
    assert "No space left" in outcome.err.splitlines()[-1]


def test_demo_needs_no_file_improves_the_least_sinr_and_saves_a_picture(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli("demo")
    assert outcome.status == 0
    rows = re.findall(r"^ +\d +([\d.]+) +([\d.]+) +[-+][\d.]+ *$", outcome.out, re.MULTILINE)
    before_db, after_db = np.array(rows, dtype=float).T
    assert len(rows) == 4
    assert after_db.min() > before_db.min() + 3
    assert imread(tmp_path / "ractl-demo.png").std() > 0.05
