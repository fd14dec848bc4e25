# Kaniwa et al. (2014), table 1. On most recordings `spatial` is far clearer.
version: 1
description: The published spatial mapping, with its short window and plain maximum.

feature: power
window: 0.1             # printed as 0.1 ms, which is less than a sample
window_shape: rectangular
hop: 0.01

normalise: across
ceiling: max

rate_range: [10, 400]
gain_range: [-20, 0]
unmatched: omit         # an electrode with no loudspeaker of its own is left out
