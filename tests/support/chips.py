"""What an emulated board's PCA9685s and DACs put out, by their data sheets, from its events."""

import struct

import numpy as np

_SLEEP, _FULL = 0x10, 0x1000
_SYNC_PINS, _ENABLE_PIN = (10, 8, 7, 6), 4


def pulses_us(events, axis_count=32, oscillators_hz=(25e6,) * 4):
    """Times (T,) and every channel's pulse (T, axes) after each write; NaN where there is none."""
    times_s, rows, now = [], [], np.full(16 * len(oscillators_hz), np.nan)
    for time_s, _, (address, prescale, text) in (each for each in events if each.kind == "pca"):
        chip, registers = int(address) - 0x40, bytes.fromhex(text)
        on, off = np.reshape(struct.unpack("<32H", registers[6:]), (16, 2)).T
        assert not np.any(on & _FULL)
        count_us = 1e6 * (int(prescale) + 1) / oscillators_hz[chip]
        silent = (off & _FULL | registers[0] & _SLEEP) != 0
        now[16 * chip : 16 * chip + 16] = np.where(silent, np.nan, (off - on) % 4096 * count_us)
        times_s.append(time_s)
        rows.append(now[:axis_count].copy())
    return np.array(times_s), np.array(rows)


def servo_deg(events, *layout):
    times_s, widths_us = pulses_us(events, *layout)
    return times_s, (widths_us - 1500) * 0.09


def dac_words(events, stage):
    """(time, word) for each time that the stage's SYNC pin was low."""
    words, received = [], None
    for time_s, kind, values in events:
        if kind == "pin" and int(values[0]) == _SYNC_PINS[stage]:
            if received:
                assert len(received) == 3
                words.append((time_s, int.from_bytes(received)))
            received = bytearray() if values[1] == "0" else None
        elif kind == "spi" and received is not None:
            assert values[1] == "1"  # the DAC takes a bit as the clock falls
            received.append(int(values[0]))
    return words


def electrode_volts(events, stage):
    """Times (T,) and channels A to D (T, 4) at each update, for a driver of 200 V."""
    times_s, rows, loaded = [], [], [0] * 4
    for time_s, word in dac_words(events, stage):
        command, channel = word >> 19 & 7, word >> 16 & 7
        assert command not in (1, 3), "the electrodes should change together"
        if command in (0, 2):
            loaded[channel] = word & 0xFFFF
        if command == 2:
            times_s.append(time_s)
            rows.append(list(loaded))
    return np.array(times_s), np.array(rows) * 200 / 65535


def stage_drive_deg(events, stage):
    """Times (T,) and the lean (T, 2) that the voltages ask for, at 5° for 120 V."""
    times_s, volts = electrode_volts(events, stage)
    return times_s, (volts[:, ::2] - volts[:, 1::2]) * 5 / 120


def edges(events, pin=_ENABLE_PIN):
    """(time, level) for each change."""
    changes = (each for each in events if each.kind == "pin" and int(each.values[0]) == pin)
    return [(each.time_s, int(each.values[1])) for each in changes]
