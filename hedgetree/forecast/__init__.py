"""Price and demand models: fit, simulate, diagnostics."""
