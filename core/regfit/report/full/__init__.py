"""The full report, with the headings and tables of REGRESS's."""
