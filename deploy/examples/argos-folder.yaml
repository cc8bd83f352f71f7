# Argos exports of any kind, dropped into a folder, become one table a month.

site: field-office
data_dir: /var/lib/freshet

inputs:
  exports: {type: files, dir: /var/lib/freshet/incoming}

stations:
  argos/12927: {name: Osprey 4, decoder: northstar, radix: decimal}

outputs:
  table: {type: file, dir: /var/lib/freshet/tables, encoding: csv, rotate: 30days}
