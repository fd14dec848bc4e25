"""Stimulus protocols, the dichotic test and listening tests."""
