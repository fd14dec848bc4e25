version: 1
description: One output per electrode, to feed an external renderer
kind: direct
