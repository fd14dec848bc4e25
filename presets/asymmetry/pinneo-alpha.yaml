version: 1
description: Asymmetry of 9 to 12 Hz, on a finer spectrum (Pinneo et al. 1975).
base: alpha

band: [9, 12]
window: 4.0
