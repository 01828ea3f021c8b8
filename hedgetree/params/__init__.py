"""The parameters: one pydantic model, and how files merge into it."""
