version: 1
description: First-order ambisonics (ACN, SN3D)
kind: ambisonics
order: 1
