"""From EEG samples to control values, and from those to pulse rate and gain."""
