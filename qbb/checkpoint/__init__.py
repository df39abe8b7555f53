"""Saving a search to a file, and resuming from it. The format is described in docs/long-runs.md."""
