"""Other models and changes that might fit better, and the trial of them."""
