version: 1
description: Third-order ambisonics (ACN, SN3D)
kind: ambisonics
order: 3
