"""From Pyomo to HiGHS, risk measures, and cutting planes."""
