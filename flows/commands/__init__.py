"""One module per command. Its `main` takes the command's arguments by name."""
