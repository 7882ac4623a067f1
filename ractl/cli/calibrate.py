"""The group `calibrate`. Each of its commands has a module of its own."""

import typer

from ractl.cli.calibrate_joints import joints
from ractl.cli.calibrate_pointing import pointing
from ractl.cli.calibrate_radio import radio

calibrate = typer.Typer(
    help="Measure what is peculiar to this bench, and keep it in the rig's calibration file.",
    rich_markup_mode=None,
)
calibrate.command()(joints)
calibrate.command()(pointing)
calibrate.command()(radio)
