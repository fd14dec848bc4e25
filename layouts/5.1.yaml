version: 1
description: 5.1 surround; the LFE channel is silent
channel_mask: 0x3F
speakers:
  - {label: FL, azimuth: 30}
  - {label: FR, azimuth: -30}
  - {label: FC, azimuth: 0}
  - {label: LFE, azimuth: 0, lfe: true}
  - {label: SL, azimuth: 110}
  - {label: SR, azimuth: -110}
