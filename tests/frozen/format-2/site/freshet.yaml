site: ridge
data_dir: data
journal: {max_age: 100years}
inputs:
  receiver: {type: ind, listen: "127.0.0.1:0"}
stations:
  alert2/900:
    sensors:
      0: {name: rain, transforms: [rain: {per_tip: 0.04, unit: in}, alarm: {rain: 1, within: 1h}]}
      7:
        name: stage
        transforms:
          - scale: {multiply: 0.01, unit: ft}
          - validate: {max: 30, spike: 5}
          - alarm: {above: 12, name: major}
          - alarm: {above: 9, hysteresis: 0.5}
outputs:
  cloud: {type: mqtt, url: "mqtt://127.0.0.1:26901"}
