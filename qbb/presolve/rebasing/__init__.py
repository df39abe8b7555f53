"""A reduced basis for a convex objective over wide ranges of integers: a closest vector problem."""
