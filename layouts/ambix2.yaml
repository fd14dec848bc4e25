version: 1
description: Second-order ambisonics (ACN, SN3D)
kind: ambisonics
order: 2
