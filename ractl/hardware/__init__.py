"""What ractl needs of actuators and radios, and the drivers that provide it."""
