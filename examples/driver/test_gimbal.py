from ractl_gimbal import open_actuators, open_radio

from ractl.driver import MonotonicClock
from ractl.driver.contract import ActuatorsContract, RadioContract


class TestActuators(ActuatorsContract):
    url = "gimbal://"

    def open(self, connection):
        return open_actuators(connection), MonotonicClock()


class TestRadio(RadioContract):
    def open(self, rig):
        return open_radio("gimbal://", rig)
