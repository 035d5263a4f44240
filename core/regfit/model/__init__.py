"""The calculated Y and their Jacobian, from formulas or from a Python function."""
