# Each case gives observations in turn, and all that must come of them.
- name: only a new highest value is a peak
  settings: {above: 1}
  given:
    - {sensor: stage, value: 0.5}
    - {sensor: stage, value: 2.5}
    - {sensor: stage, value: 2}
  expect:
    - {sensor: stage, value: 0.5}
    - {sensor: stage, value: 2.5}
    - {sensor: peak, value: 2.5}
    - {sensor: stage, value: 2}

- name: a suspect value is no peak
  given:
    - {sensor: stage, value: 99, unit: m, flags: [suspect]}
  expect:
    - {sensor: stage, value: 99, unit: m, flags: [suspect]}
