# The whole chain on the RC channel with short codes, in about a minute.
seed: 1
channel: {type: rc}
design_point: {esn0_db: 7.0}
scheme: {type: multilevel, constellation: binomial, levels: [2, 2]}
detector: {taps: 4}
capacity: {esn0_db: {start: 0, stop: 14, step: 1}}
rates: {esn0_db: [5, 6, 7, 8, 9], symbols: 1e6}
codes: {length: 1e4, rate: 0.9047}
decoder: {iterations: 200}
ber: {esn0_db: {start: 7.1, stop: 7.9, step: 0.2}, frame_errors: 30, max_frames: 200}
