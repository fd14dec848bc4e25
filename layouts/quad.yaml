version: 1
description: Four loudspeakers in the corners
channel_mask: 0x33
speakers:
  - {label: FL, azimuth: 45}
  - {label: FR, azimuth: -45}
  - {label: BL, azimuth: 135}
  - {label: BR, azimuth: -135}
