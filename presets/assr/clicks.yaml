version: 1
description: 150 short trains of clicks at 40 Hz

sound: clicks
freq: 40
click_width: 0.001
duration: 0.5
gap: [0.7, 0.9]
repeats: 150
