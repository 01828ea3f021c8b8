"""Compiled solvers for millions of small programs that share one matrix.

Operating a year on 2,000 paths takes 730,000 daily LPs and 35 million hourly ones. Even warm,
HiGHS needs over a millisecond for a day. Each answer is proven from the program alone, by its
residual and its duality gap. A program without that proof goes to HiGHS.
"""
