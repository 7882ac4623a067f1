"""From IQ samples to soundings. Time counts samples, and frequency cycles a sample."""
