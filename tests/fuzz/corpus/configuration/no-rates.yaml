version: 1
ports:
  - {name: wan, device: tap:t, egress: {rate: 10M, discipline: hybrid, classes: [{name: a}, {name: b}]}}
