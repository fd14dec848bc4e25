"""Things that make sound."""
