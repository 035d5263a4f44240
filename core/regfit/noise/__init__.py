"""One file for each model of the errors. Each owns the objective and every statistic that follows from it."""
