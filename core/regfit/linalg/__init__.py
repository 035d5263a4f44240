"""A linearised problem behind one interface, so that solvers never see how it is stored."""
