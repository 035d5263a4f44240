"""The verdict: one file a check, each giving typed findings. `report/findings.py` words them."""
