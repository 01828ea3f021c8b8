"""The delivery calendar, file readers and data checks."""
