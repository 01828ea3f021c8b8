"""One path for every file: decode, find the table, find time and value, resolve clock and unit."""
