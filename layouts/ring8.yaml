version: 1
description: Eight loudspeakers at ear height, clockwise from the front
speakers:
  - {output: 1, azimuth: 0}
  - {output: 2, azimuth: -45}
  - {output: 3, azimuth: -90}
  - {output: 4, azimuth: -135}
  - {output: 5, azimuth: 180}
  - {output: 6, azimuth: 135}
  - {output: 7, azimuth: 90}
  - {output: 8, azimuth: 45}
