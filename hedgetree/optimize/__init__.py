"""Risk measures, one Pyomo model per study, and the solver."""
