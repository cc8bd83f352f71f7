# A gateway and a broker: CONSOLE_PASSWORD=... docker compose up
services:
  freshet:
    build: {context: ../.., dockerfile: deploy/container/Containerfile}
    restart: unless-stopped
    environment:
      CONSOLE_PASSWORD: ${CONSOLE_PASSWORD:?choose a password for the console}
    ports: ["127.0.0.1:8470:8470", "127.0.0.1:4200:4200"]
    volumes:
      - ./freshet.yaml:/etc/freshet/freshet.yaml:ro
      - journal:/var/lib/freshet
    # devices: [/dev/ttyUSB0, /dev/snd]

  broker:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    command: mosquitto -c /mosquitto-no-auth.conf
    ports: ["127.0.0.1:1883:1883"]

volumes:
  journal:
