"""The papers' engine: scenario trees, one Pyomo model per study, and their solvers."""
