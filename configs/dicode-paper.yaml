# Kavčić, Ma and Varnica on dicode at rate 1/2: their inner code and outer codes (Tables III, IV).
channel: {type: fir, taps: [1, -1]}
design_point: {snr_db: 0.40}
scheme: {type: mir, trellis: mir_dicode.csv}
capacity: {rate: 1/2, input: {type: markov, memory: 1, extension: 3, symbols: 4e6}}
rates: {symbols: 3e7}
codes:
  length: 5e5
  given:
    - perspective: edge
      variable: {2: .2225, 3: .1611, 5: .1627, 6: .0164, 10: .0024, 48: .0035, 49: .4314}
      check: {11: .3325, 13: .1406, 16: .3929, 24: .1340}
    - perspective: edge
      variable: {2: .2191, 3: .1526, 4: .1057, 15: .0017, 16: .0003, 49: .1205, 50: .4001}
      check: {17: .0914, 23: .3855, 50: .1321, 51: .0698, 59: .3212}
ber: {snr_db: [0.63, 0.68, 0.73], frame_errors: 3, max_frames: 20}
