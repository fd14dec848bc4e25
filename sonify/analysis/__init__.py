"""Analyses of what a stimulus evoked: epochs, averages, decoding and alpha asymmetry."""
