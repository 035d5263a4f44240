"""The verdict: one file a check, each giving typed findings. `verdict.py` runs them, and `report/` words them."""
