"""File formats. A reader returns tables or matrices, and never evaluates what it reads."""
