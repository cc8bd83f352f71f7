# A site that the hub in hub.yaml fetches from.

site: ridge-top
data_dir: /var/lib/freshet

inputs:
  radio: {type: audio, device: "hw:1"}

outputs:
  hub:
    type: zenoh
    connect: tls/hub.example.org:7447
    tls: {ca: ca.pem, cert: site.pem, key: site.key}
