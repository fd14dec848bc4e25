version: 1
description: Two loudspeakers; front and back fold together
channel_mask: 0x3
speakers:
  - {label: L, azimuth: 30}
  - {label: R, azimuth: -30}
