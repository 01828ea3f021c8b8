"""What a utility owns and may sign, and the cash that it brings."""
