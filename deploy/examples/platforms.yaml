# Readings to an agency's web service and to InfluxDB. The secrets stand in the file `environment`.

site: ridge-top
data_dir: /var/lib/freshet

inputs:
  radio: {type: audio, device: "hw:1"}

outputs:
  web:
    type: http
    url: https://example.org/api/readings
    headers: {Authorization: "Bearer ${API_TOKEN}"}
    wrapper: '{"source": "ridge-top", "readings": {messages}}'
    secret: "${WEBHOOK_SECRET}"
    gzip: true
  influx:
    type: http
    url: https://influx.example.org:8086/api/v2/write?org=county&bucket=flood
    headers: {Authorization: "Token ${API_TOKEN}"}
    encoding: influx
    gzip: true
