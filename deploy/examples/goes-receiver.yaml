# GOES from a dish, with an LRGS to fill in what the dish misses. A message that comes by both ways
# gives one set of readings.

site: goes-station
data_dir: /var/lib/freshet
console: {listen: "127.0.0.1:8470"}

inputs:
  dish: {type: damsnt, connect: "192.0.2.30:17010"}
  lrgs:
    type: dds
    connect: ["lrgs1.example.org:16003", "lrgs2.example.org:16003"]
    user: my-account
    password: "${LRGS_PASSWORD}"

# The LRGS is asked for these. The first describes itself, and the second is a Sutron logger.
stations:
  goes/CE2066DA: {name: Upper Gauge}
  goes/CE459D7E:
    name: Reservoir
    decoder:
      sutron:
        order: interleaved
        interval: 15min
        battery: true
        sensors:
          - {name: elevation, count: 12, digits: 2, unit: ft}
          - {name: rain, count: 12, digits: 2, unit: in}

outputs:
  cloud: {type: mqtt, url: "mqtts://broker.example.org"}
