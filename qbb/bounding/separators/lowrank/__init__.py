"""The low-rank separator: the best cutting surface over all x at once.

That surface is the dual solution of the paper's (BW) relaxation, strengthened by cuts. The
relaxation's matrix is held as X = VV' in float32, with one short row v_i per variable and v_0 = e_1.
Sweeps over the rows of V alternate with ascent steps on the multipliers of the cuts and equalities.
Nothing here needs to be right for a bound to be valid: the certificate sees to that.
"""
