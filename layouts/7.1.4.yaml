version: 1
description: 7.1 surround with four height loudspeakers
channel_mask: 0x2D63F
speakers:
  - {label: FL, azimuth: 30}
  - {label: FR, azimuth: -30}
  - {label: FC, azimuth: 0}
  - {label: LFE, azimuth: 0, lfe: true}
  - {label: BL, azimuth: 135}
  - {label: BR, azimuth: -135}
  - {label: SL, azimuth: 90}
  - {label: SR, azimuth: -90}
  - {label: TFL, azimuth: 45, elevation: 45}
  - {label: TFR, azimuth: -45, elevation: 45}
  - {label: TBL, azimuth: 135, elevation: 45}
  - {label: TBR, azimuth: -135, elevation: 45}
