"""`pilots`."""


def pilots() -> None:
    """Write each user's pilot waveform as SigMF."""
