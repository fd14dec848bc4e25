version: 1
description: The template with the least RMS difference, channels joined (Pinneo et al. 1975).
base: lda

lowpass: 30
resolution: none        # every sample
smooth: 5
smooth_shape: triangular
method: template
metric: rms
combine: join
shift: 0                # seconds by which a trial may move to its best fit
folds: loo
