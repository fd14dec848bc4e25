version: 1
description: Is there a response at all? An electrode is silent until it has one.
base: spatial

feature: snr            # power over the mean power of the neighbouring bins
neighbours: [2, 8]      # bins away, on each side
window: 2.0
window_shape: rectangular  # keeps the bins independent, as the F test assumes

normalise: absolute     # the same scale for every recording
significance: 0.05      # the chance that noise makes a sound at a given moment
full_snr: 30            # the ratio that gives the value 1
gate: 0.001             # values below this are silent; here, those that are not significant
