version: 1
description: The two ears' responses, each averaged on its own stream's onsets (Kuriki et al.).
base: evoked

by: ear
tmin: -0.1
tmax: 0.5
highpass: 2
lowpass: 40
temporal: 6             # the RMS of a hemisphere is over its six channels nearest the ear
