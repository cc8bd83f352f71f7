# A hub for many sites, which must show a certificate that ca.pem has signed. hub-site.yaml is one of them.

site: hub
data_dir: /var/lib/freshet
journal: {max_size: 20GiB, max_age: 2years}
console: {listen: "0.0.0.0:8470", password: "${CONSOLE_PASSWORD}"}

inputs:
  sites:
    type: zenoh
    listen: tls/0.0.0.0:7447
    tls: {ca: ca.pem, cert: hub.pem, key: hub.key}

# The hub hears every report of a gauge, so totals and alarms belong here.
stations:
  alert2/*:
    sensors:
      0: {name: rain, transforms: [rain: {per_tip: 1, unit: mm}]}

outputs:
  cloud: {type: mqtt, url: "mqtts://broker.example.org"}
  queries: {type: zenoh, listen: "tcp/127.0.0.1:7448"}
