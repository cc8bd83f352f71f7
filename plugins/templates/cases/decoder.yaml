# Each case gives a payload, in hex or as `text`, and the observations that must come of it.
- name: a stage and a battery
  payload: 01 2C 7D
  expect:
    - {sensor: stage, value: 3, unit: m}
    - {sensor: battery, value: 12.5, unit: V}

- name: the datum is added
  payload: 01 2C 7D
  time: 2026-06-08T21:15:00Z
  settings: {datum: 100.5}
  expect:
    - {sensor: stage, value: 103.5, time: 2026-06-08T21:15:00Z}
    - {sensor: battery}

- name: a short payload gives no reading
  payload: 01 2C
  rejected: 3 bytes
