# Three codes of rate 1/2 in white noise, for `lgsim compare`.
channel: {type: awgn}
decoder: {iterations: 20}
compare:
  target_fer: 1e-2
  alternatives:
    Wi-Fi: {codes: {given: {standard: wifi, length: 648, rate: 1/2}}}
    5G: {codes: {given: {standard: 5g-nr, length: 648, dimension: 324}}}
    BCH: {codes: {given: {bch: [511, 259]}}}
