"""An interior point method for large masters of the decomposition.

A hedged plan keeps most scenarios at the edge of the tail, so each pivot of a simplex method moves
them all. The matrix is shaped like the tree, however, and its factors stay sparse. HiGHS's own
interior point solvers stall on it. Each answer is proven; if not, HiGHS's simplex takes over.
"""
