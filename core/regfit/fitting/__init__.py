"""One fit from its first iteration to its last statistic, and the Analysis that it ends in."""
