# A repeater on a ridge: one radio on a sound card, which hears ALERT2 and legacy ALERT, and repeats
# and concentrates in its TDMA slot. See docs/transmitting.md before you put it on the air.

site: ridge-top
data_dir: /var/lib/freshet
console: {listen: "127.0.0.1:8470"}

inputs:
  radio: {type: audio, device: "hw:1"}

outputs:
  repeat:
    type: alert2
    address: 9001
    concentrate: true
    audio:
      device: "hw:1"
      ptt: {cm108: /dev/hidraw0}
      tdma: {frame: 15s, slot: 1s, offset: 4s}
