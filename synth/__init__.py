"""The audio engine: sources, space and outputs. It knows nothing of EEG."""
