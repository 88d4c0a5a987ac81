"""One module for each program's files."""
