"""Playing files and streams, steered while they sound."""
