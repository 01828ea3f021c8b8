"""Compiled solvers for millions of small programs that share one matrix.

Operating a year on 2,000 paths takes 730,000 daily LPs and 35 million hourly ones. Even warm,
HiGHS needs over a millisecond for a day. The tests have it judge these solvers.
"""
