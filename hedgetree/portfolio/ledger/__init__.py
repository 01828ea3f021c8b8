"""All cash is booked here, in plain NumPy: on paths, in backtests, and to audit a tree's plan.

`delivery` books what is sold, made and supplied, and `trading` futures and forwards.
"""
