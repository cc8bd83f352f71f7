site: hub
data_dir: data
journal: {max_age: 100years}
inputs:
  sites: {type: zenoh, listen: "tcp/127.0.0.1:26902"}
stations:
  alert2/901:
    sensors:
      0: {name: rain, transforms: [rain: {per_tip: 1, unit: mm}]}
      7: {name: stage, transforms: [alarm: {above: 500}]}
outputs:
  cloud: {type: mqtt, url: "mqtt://127.0.0.1:26901"}
