"""The short forms for a screen: the result, how names were read, and how a file was read."""
