# A base station: a hardware receiver, rain and stage worked out on the box, and the readings to a
# broker, to SHEF files and to the base-station software that was there before.

site: county-base
data_dir: /var/lib/freshet
console: {listen: "0.0.0.0:8470", password: "${CONSOLE_PASSWORD}"}

inputs:
  receiver: {type: ind, serial: /dev/ttyUSB0, baud: 9600}

stations:
  alert2/734:
    name: Mill Creek
    shef: MLCK1
    sensors:
      0:
        name: rain
        transforms:
          - rain: {per_tip: 0.04, unit: in}
          - alarm: {rain: 1.5, within: 1h}
      7:
        name: stage
        unit: ft
        transforms:
          - validate: {min: 0, max: 30, spike: 3}
          - rating: {table: mill-creek.csv, unit: cfs}
          - alarm: {above: 9, hysteresis: 0.5}
          - alarm: {silence: 3h}
      8: {name: battery, unit: V, transforms: [alarm: {below: 11.8, hysteresis: 0.4}]}

outputs:
  cloud: {type: mqtt, url: "mqtts://broker.example.org", version: 5, user: county-base, password: "${MQTT_PASSWORD}"}
  shef: {type: file, dir: /var/lib/freshet/shef, encoding: shef, rotate: 1h}
  legacy: {type: ind, listen: "127.0.0.1:4200"}
