"""Min-sum bucket elimination, which solves a model outright if the graph of its products is thin."""
