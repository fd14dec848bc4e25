version: 1
description: Gaussian naive Bayes in a shifting window (Hausfeld et al. 2012).
base: lda

lowpass: 30
resolution: 0.01
method: bayes
variance: pooled
grouping: shifting      # or fixed, or whole
combine: join           # or single
window: 0.06
hop: 0.01
folds: loo
