version: 1
description: Each channel's correlation with the class means, over epoch lengths (Wasserman and Kartashev).

reference: [Cz]
time_constant: 0.3
highpass: none
lowpass: 30
notch: [50]
tmin: 0
tmax: 2.42
resolution: none        # every sample
method: template
metric: correlation
combine: single
grouping: sweep         # epochs of 0.42, 0.62, ... 2.42 s
window: 0.42
hop: 0.2
balance: true
folds: loo
