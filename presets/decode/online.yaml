version: 1
description: Templates that follow the trials as they come (Pinneo et al. 1975).
base: lda

method: template
metric: rms
decay: 0.1              # each new trial's share of its template; none for a plain mean
