"""regtui: a terminal workbench for least-squares fitting. Its Python interface is `regfit`."""
