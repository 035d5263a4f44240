"""Charts: what each shows, in the data's own units, and its drawing as a picture."""
