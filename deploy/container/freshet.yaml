site: container
data_dir: /var/lib/freshet
console: {listen: "0.0.0.0:8470", password: "${CONSOLE_PASSWORD}"}

inputs:
  receiver: {type: ind, listen: "0.0.0.0:4200"}

outputs:
  broker: {type: mqtt, url: "mqtt://broker:1883", version: 5}
