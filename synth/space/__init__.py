"""Placing sources on loudspeakers, on headphones or in an ambisonic field."""
