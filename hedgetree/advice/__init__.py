"""The advice: each offer with its best hedge, tested on fresh paths and on the real past."""
