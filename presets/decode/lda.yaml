version: 1
description: Shrinkage LDA on all channels and the whole epoch, in five folds.

tmin: 0                 # seconds from the event
tmax: 0.8
highpass: 0.5           # hertz
lowpass: 15
resolution: 0.02        # seconds of EEG that are averaged into one feature
method: lda
combine: join           # or single, or average
grouping: whole         # or fixed, shifting, sweep
folds: 5                # or loo
permutations: 199
