# Kavčić, Ma and Varnica on 1+3D+D² at rate 1/3: their inner code and outer code (Tables V, VI).
channel: {type: fir, taps: [1, 3, 1]}
design_point: {snr_db: -2.75}
scheme: {type: mir, trellis: mir_1_3_1.csv}
capacity: {rate: 1/3, input: {type: markov, memory: 5}}
rates: {symbols: 3e7}
codes:
  length: 1e6
  given:
    - perspective: edge
      variable: {2: .2031, 3: .2195, 4: .0022, 6: .1553, 27: .1616, 28: .1399, 50: .1184}
      check: {10: .2974, 13: .3064, 15: .1906, 38: .2056}
ber: {snr_db: [-2.52, -2.47, -2.42], frame_errors: 3, max_frames: 20}
