"""Monte Carlo studies: random scenes, one engine for trials, sweeps, and the paper's results."""
