version: 1
description: 39 Hz for the left ear and 41 Hz for the right, to tell their responses apart

freq: 39
right_freq: 41
carrier: 500
repeats: 12
