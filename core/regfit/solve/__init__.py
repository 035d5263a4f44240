"""The iteration loop, the methods that it drives, and the strategies of AUTO's search."""
