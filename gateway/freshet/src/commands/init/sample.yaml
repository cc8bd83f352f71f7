site: county
data_dir: data
timezone: America/Denver
console: {listen: "127.0.0.1:8470"}
tdma: {frame: 60s}

inputs:
  drop: {type: files, dir: incoming}
  # receiver: {type: ind, serial: /dev/ttyUSB0, baud: 9600}

station_tables: [stations.csv]
templates:
  rain:
    sensors:
      0: {name: rain, transforms: [rain: {per_tip: "{tip}", unit: in}]}
      8: &battery {name: battery, unit: V, transforms: [alarm: {below: 11.5, severity: minor}, alarm: {silence: 2h, severity: minor}]}
  creek:
    sensors:
      7:
        name: stage
        unit: ft
        transforms:
          - scale: {add: "{datum}"}
          - rating: {table: "{rating}", unit: cfs}
          - alarm: {above: "{flood}", hysteresis: 0.2, severity: critical}
      8: *battery
  legacy rain: {sensors: {value: {name: rain, transforms: [rain: {per_tip: "{tip}", unit: in}]}}}
  legacy stage: {sensors: {value: {name: stage, transforms: [scale: {multiply: 0.05, unit: ft}]}}}
  legacy battery: {sensors: {value: {name: battery, transforms: [scale: {multiply: 0.01, unit: V}]}}}

outputs:
  readings: {type: file, dir: readings, encoding: csv}
