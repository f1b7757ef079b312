# Dicode at rate 1/2 with inner and outer codes of lgsim's own design, 1e6 code bits in all.
channel: {type: fir, taps: [1, -1]}
scheme: {type: mir, rate: 1/2, max_states: 12}
capacity: {rate: 1/2, input: {type: markov, extension: 3}}
rates: {snr_db: [0.2, 0.4, 0.6], symbols: 1e7}
codes: {length: 5e5}
ber: {snr_db: 0.55, max_frames: 300}
