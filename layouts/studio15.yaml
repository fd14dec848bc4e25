# The room of Kaniwa et al. (2014). Their figure is lost, so the angles are our reconstruction.
version: 1
description: 8 loudspeakers at ear height, 6 above and 1 overhead, each with its own electrode
speakers:
  - {output: 1, electrode: F5, azimuth: 67.5, elevation: 0}
  - {output: 2, electrode: F1, azimuth: 22.5, elevation: 0}
  - {output: 3, electrode: F2, azimuth: -22.5, elevation: 0}
  - {output: 4, electrode: F6, azimuth: -67.5, elevation: 0}
  - {output: 5, electrode: FC3, azimuth: 45, elevation: 45}
  - {output: 6, electrode: FC4, azimuth: -45, elevation: 45}
  - {output: 7, electrode: C5, azimuth: 90, elevation: 45}
  - {output: 8, electrode: Cz, azimuth: 0, elevation: 90}
  - {output: 9, electrode: C6, azimuth: -90, elevation: 45}
  - {output: 10, electrode: CP3, azimuth: 135, elevation: 45}
  - {output: 11, electrode: CP4, azimuth: -135, elevation: 45}
  - {output: 12, electrode: P5, azimuth: 112.5, elevation: 0}
  - {output: 13, electrode: P1, azimuth: 157.5, elevation: 0}
  - {output: 14, electrode: P2, azimuth: -157.5, elevation: 0}
  - {output: 15, electrode: P6, azimuth: -112.5, elevation: 0}
