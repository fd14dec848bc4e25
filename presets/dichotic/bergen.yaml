version: 1
description: All 36 pairs under three instructions (free, attend right, attend left)
base: paper

blocks: [free, attend_right, attend_left]
interval: 4
