"""The words of each finding, remark and move of the solver, and the verdict that they add up to."""
