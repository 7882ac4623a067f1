"""The keys of a rig file, with their ranges and defaults. docs/rig.md explains them."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ractl.formats.validation import Table

FORMAT = 1
MAX_ELEMENTS = 1_000_000
MAX_PILOTS = 65536

Metres = Annotated[float, Field(ge=-1e9, le=1e9)]
Point = Annotated[list[Metres], Field(min_length=3, max_length=3)]
Dbm = Annotated[float, Field(ge=-250, le=150)]
Degrees = Annotated[float, Field(ge=-720, le=720)]
SmallAngle = Annotated[float, Field(ge=0, le=45)]


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


class ArrayKeys(Table):
    nx: int | None = Field(default=None, ge=1)
    ny: int = Field(default=1, ge=1)
    spacing_m: float | None = Field(default=None, gt=0, le=1e3)
    positions_m: list[Point] | None = Field(default=None, min_length=1, max_length=MAX_ELEMENTS)
    wavelength_m: float | None = Field(default=None, ge=1e-7, le=1e3)
    frequency_hz: float | None = Field(default=None, ge=1e6, le=1e15)
    directivity: float = Field(ge=0, le=1000)
    mount: Literal["pan-tilt", "azimuth-zenith", "tip-tilt"] = "pan-tilt"

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.wavelength_m is None) == (self.frequency_hz is None):
            raise ValueError("give exactly one of wavelength_m and frequency_hz")
        if self.positions_m is not None:
            if self.model_fields_set & {"nx", "ny", "spacing_m"}:
                raise ValueError("give positions_m or nx, ny and spacing_m, not both")
        elif self.nx is None:
            raise ValueError("give nx and ny, or positions_m")
        elif self.nx * self.ny > MAX_ELEMENTS:
            raise ValueError(f"nx × ny is {self.nx * self.ny}, past the limit of {MAX_ELEMENTS}")
        return self


class LimitKeys(Table):
    max_zenith_deg: float = Field(ge=0, le=90)
    max_speed_deg_s: float = Field(default=120.0, ge=0.1, le=1e6)
    max_accel_deg_s2: float = Field(default=600.0, ge=0.1, le=4e7)


class JointKeys(Table):
    element: int | None = Field(default=None, ge=0)
    joint: int | None = Field(default=None, ge=0, le=1)
    zero_deg: Degrees | None = None
    direction: Literal[1, -1] | None = None
    scale: float | None = Field(default=None, ge=0.01, le=100)
    travel_deg: list[Degrees] | None = Field(default=None, min_length=2, max_length=2)

    @model_validator(mode="after")
    def _travel_holds_level(self) -> Self:
        if self.travel_deg and not self.travel_deg[0] <= 0 <= self.travel_deg[1]:
            raise ValueError("travel_deg should be [low, high] with 0 in it, where the array parks")
        return self


class ArrivalKeys(Table):
    tolerance_deg: float = Field(default=1.0, gt=0, le=45)
    settle_s: float = Field(default=0.1, ge=0, le=60)


class LinkKeys(Table):
    url: str | None = None
    watchdog_s: float = Field(default=0.25, ge=0.1, le=60)


class RadioKeys(Table):
    noise_dbm: Dbm = -80.0
    user_power_dbm: Annotated[list[Dbm], BeforeValidator(_listed)] = Field(
        default=[10.0], min_length=1
    )
    estimation_error_dbm: Dbm | None = None
    pilots: int = Field(default=16, ge=1, le=MAX_PILOTS)
    timeout_s: float = Field(default=10.0, gt=0, le=3600)
    url: str | None = None


class UserKeys(Table):
    position_m: Point


class ScattererKeys(Table):
    position_m: Point
    rcs_m2: float = Field(ge=0, le=1e12)
    phase_deg: float = 0.0


class SceneKeys(Table):
    users: list[UserKeys] = Field(min_length=1)
    scatterers: list[ScattererKeys] = Field(default_factory=list)


class SimKeys(Table):
    lag_s: float = Field(default=0.02, ge=0, le=10)
    servo_speed_deg_s: float | None = Field(default=None, gt=0)
    resolution_deg: float = Field(default=0.05, ge=1e-4, le=5)
    feedback: bool | None = None
    deadband_deg: SmallAngle = 0.0
    backlash_deg: SmallAngle = 0.0
    zero_error_deg: SmallAngle = 0.0


class RigKeys(Table):
    format: Literal[1]
    array: ArrayKeys
    limits: LimitKeys
    joints: list[JointKeys] = Field(default_factory=list)
    arrival: ArrivalKeys = ArrivalKeys()
    link: LinkKeys = LinkKeys()
    radio: RadioKeys = RadioKeys()
    scene: SceneKeys | None = None
    sim: SimKeys = SimKeys()
