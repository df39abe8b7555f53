"""Branch and bound: nodes and their queue, what a worker does with one, and the loop over them all."""
