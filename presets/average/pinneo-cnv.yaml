version: 1
description: A slow wave's mean amplitude, left against right (Pinneo et al. 1975).
base: evoked

highpass: none          # a high-pass would take the slow wave away
lowpass: 30
tmax: 1.5               # set these two to suit the time from warning to signal
interval: [[1.0, 1.5]]
