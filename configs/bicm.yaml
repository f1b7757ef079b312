# Uniform 8-ASK at 1.85 bits: the unshaped sibling of `pas`.
channel: {type: awgn}
design_point: {snr_db: 12.4}
scheme: {type: bicm, order: 8, rate: 1.85}
capacity: {snr_db: {start: 6, stop: 16, step: 1}, input: {type: ask, order: 8}}
codes: {length: 64800}
decoder: {iterations: 200}
ber: {snr_db: [11.9, 12.0, 12.1, 12.2], frame_errors: 30, max_frames: 1000}
