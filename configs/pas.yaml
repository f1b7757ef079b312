# Shaped 8-ASK at 1.85 bits with a code of lgsim's own design. Compare with `bicm`.
channel: {type: awgn}
design_point: {snr_db: 11.35}
scheme: {type: pas, order: 8, rate: 1.85}
capacity: {snr_db: {start: 6, stop: 16, step: 1}, input: {type: ask, order: 8, distribution: maxwell-boltzmann}}
codes: {length: 64800}
decoder: {iterations: 200}
ber: {snr_db: [11.05, 11.15, 11.25, 11.35], frame_errors: 30, max_frames: 1000}
