"""How many elements, and how much rotation, does a user 60° off the axis need for 45 dB?"""

from dataclasses import replace

from ractl.analysis import SingleUser

TARGET_DB = 45.0
user = SingleUser(distance_m=15, across_deg=60, directivity=2, transmit_snr_db=90)

for limit_deg in (0, 15, 30, 45, 60):
    turning = replace(user, max_zenith_deg=limit_deg)
    side = turning.side_needed(TARGET_DB, square=True)
    print(f"turning up to {limit_deg}° needs {side}×{side}")

for side in (2, 3, 4, 8):
    needed_deg = user.rotation_needed_deg(TARGET_DB, side, side)
    answer = "falls short however it turns" if needed_deg is None else f"must turn {needed_deg}°"
    print(f"{side}×{side} {answer}")
