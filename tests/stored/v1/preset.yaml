version: 1
description: A user's preset in format version 1
base: detect
freq: 77
channels: [C5, Cz, C6]
reference: average
rate_range: [5, 120]
layout: room.yaml
