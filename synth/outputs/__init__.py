"""Where sound ends up: files and devices."""
