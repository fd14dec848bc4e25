version: 1
name: small room
description: A user's layout in format version 1
speakers:
  - {azimuth: 60, label: left, trim: -1.5}
  - {azimuth: -60, delay_ms: 3}
  - {azimuth: 0, elevation: 90, output: 4, electrode: Cz}
  - {azimuth: 0, label: sub, lfe: true}
  - {azimuth: 180, imaginary: true}
