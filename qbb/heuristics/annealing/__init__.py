"""Simulated annealing for sparse models without rows, with a replica in each lane of a vector."""
