"""Running any portfolio on paths, from its statement alone."""
