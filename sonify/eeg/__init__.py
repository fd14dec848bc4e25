"""Recordings, streams, electrodes and events."""
