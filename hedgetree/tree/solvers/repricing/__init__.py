"""A compiled dual simplex for sparse programs that are solved again and again at new costs.

A block of the decomposition mostly needs a few pivots, and HiGHS spends several times as long on
setting up as on those. Each answer is proven by its duality gap; if not, HiGHS takes over.
"""
