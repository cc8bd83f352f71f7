# A Sparkplug edge node for a utility's SCADA system.

site: ridge-top
data_dir: /var/lib/freshet

inputs:
  radio: {type: audio, device: "hw:1"}

outputs:
  scada:
    type: sparkplug
    url: mqtts://broker.example.org
    user: ridge-top
    password: "${MQTT_PASSWORD}"
    group: county
    primary_host: control-room
