version: 1
description: Headphones, with a computed head or a SOFA file (--hrtf)
kind: binaural
channel_mask: 0x3
