"""The separator whose surfaces subtract all products of the bounds and the rows at once.

Its best surface is the dual solution of the doubly nonnegative relaxation. `lifting` states that for a node,
`splitting` solves it, `translation` reads and writes its surfaces, which `ellipsoid` makes convex, and
`separator` decides when to stop.
"""
