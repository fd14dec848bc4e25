# Kaniwa et al. (2014), table 2. On most recordings `temporal` is far clearer.
version: 1
description: The published temporal mapping, with its short window and plain maximum.
base: paper-spatial

normalise: within
rate_range: [80, 400]
gain_range: [0, 0]
