# Floods to the duty officer's phone, and everything to a Slack channel and by mail.
# Prove each path with `freshet notify --test`.

site: ridge-top
data_dir: /var/lib/freshet
timezone: America/Denver

inputs:
  radio: {type: audio, device: "hw:1"}

stations:
  alert2/734:
    name: Mill Creek
    sensors:
      7:
        name: stage
        unit: ft
        transforms:
          - alarm: {above: 12, hysteresis: 0.5, severity: critical}
          - alarm: {silence: 13h}
      8: {name: battery, unit: V, transforms: [alarm: {below: 11.8, hysteresis: 0.4, severity: minor}]}

outputs:
  phone:
    type: notify
    ntfy: "https://ntfy.example.org/${NTFY_TOPIC}"
    severity: major
    stations: [Mill Creek]
    problems: false
  slack:
    type: notify
    webhook: "https://hooks.example.org/services/${API_TOKEN}"
    heartbeat: "https://watchdog.example.org/ping/${API_TOKEN}"
  mail:
    type: notify
    smtp: smtp://mail.example.org:587
    user: ridge-top@example.org
    password: "${MAIL_PASSWORD}"
    from: ridge-top@example.org
    to: [duty@example.org, radio-shop@example.org]
