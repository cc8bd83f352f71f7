# Freshet's configuration. After a change, `freshet check` says whether it is valid.

site: my-site     # this gateway's name in topics: freshet/my-site/...
data_dir: data    # the journal's folder; relative paths start at this file
# plugins_dir: plugins
# timezone: America/Denver
console: {listen: "127.0.0.1:8470"}   # the web pages, for this machine only

inputs:
  receiver:
    type: ind     # an ALERT2 receiver or a legacy ALERT decoder; the dialect is found by itself
    serial: /dev/ttyUSB0
    baud: 9600
    # For a receiver on the network, use one of these in place of serial and baud:
    # listen: "0.0.0.0:60015"      # the receiver connects to Freshet
    # connect: "192.0.2.10:4200"   # Freshet connects to the receiver

  # Or a radio on a sound card, with no decoder between. `freshet devices` lists the cards.
  # radio: {type: audio, device: "hw:1"}

  # Or GOES and Argos files, dropped into a folder.
  # drop: {type: files, dir: incoming}

outputs:
  broker:
    type: mqtt
    url: mqtt://127.0.0.1:1883     # mqtts:// for TLS
    # user: gateway
    # password: "${MQTT_PASSWORD}" # from the environment
    # match: ["observation/**", "pdu/**"]

  # pager:                         # alarms to a person; prove it with `freshet notify --test`
  #   type: notify
  #   webhook: https://example.org/hook

  # mesh:
  #   type: zenoh
  #   connect: ["tcp/192.0.2.20:7447"]

  # repeater:
  #   type: alert2
  #   address: 9001
  #   ind: {serial: /dev/ttyUSB1, api: "2.0"}

# Stations are decoded without being listed. List them here, or in a spreadsheet, to give them names and alarms.
# stations:
#   alert2/1001:
#     name: Mill Creek
#     sensors:
#       0: {name: rain, transforms: [rain: {per_tip: 0.04, unit: in}]}
#       7: {name: stage, unit: ft, transforms: [alarm: {above: 9, severity: critical}]}

# station_tables: [stations.csv]

# journal:
#   max_size: 1GiB
#   max_age: 90days
