# 1+3D+D² at rate 1/3 with inner and outer codes of lgsim's own design, 1e6 code bits.
channel: {type: fir, taps: [1, 3, 1]}
scheme: {type: mir, rate: 1/3, max_states: 8, k: 1, n: 2}
capacity: {rate: 1/3, input: {type: markov, extension: 2}}
rates: {snr_db: [-3, -2.75, -2.5], symbols: 1e7}
codes: {length: 1e6}
ber: {snr_db: -2.5, frame_errors: 10, max_frames: 20}
