# A layout for CE344292, a stream gauge that sends hourly in pseudo-binary:
#
#   freshet decode --config goes-layout.yaml messages.dcp
#
# docs/layouts.md works it out from a raw message.

site: my-site
data_dir: data

stations:
  goes/CE344292:
    name: OKVI4
    decoder:
      layout:
        type: unsigned
        align: 15min
        fields:
          - expect: BST
          - repeat: 8
            interval: 15min
            fields:
              - {sensor: stage, scale: 0.01, unit: ft}
              - {sensor: rain, scale: 0.01, unit: in}
          - {sensor: battery, width: 1, scale: 0.3125, offset: 0.311, unit: V, align: 1h}
