import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ractl.studies.scenes import standard_rig


@given(st.integers(0, 2**32))
def test_a_standard_scene_keeps_to_its_definition(seed):
    scene = standard_rig(seed)["scene"]
    users = np.array([user["position_m"] for user in scene["users"]])
    ranges = np.linalg.norm(users, axis=1)
    across_deg = np.degrees(np.arctan2(users[:, 0], users[:, 2]))
    assert np.all(np.abs(across_deg - [-60, -20, 20, 60]) <= 5)
    assert np.all(np.abs(users[:, 1] / ranges) <= np.sin(np.radians(10)))
    assert np.all((ranges >= 30) & (ranges <= 50))
    assert len(scene["scatterers"]) == 8
    for index, scatterer in enumerate(scene["scatterers"]):
        assert np.linalg.norm(scatterer["position_m"] - users[index % 4]) <= 12
        assert scatterer["position_m"][2] >= 1
        assert 10 <= scatterer["rcs_m2"] <= 100
