"""The masters, which solve DiagR over a pool of cutting surfaces."""
