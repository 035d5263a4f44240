"""Text -> tree -> derivatives -> generated code."""
