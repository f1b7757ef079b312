# As `rc-design`, with a filter that folds the tail into the four taps.
seed: 1
channel: {type: rc}
design_point: {esn0_db: 7.0}
scheme: {type: multilevel, constellation: binomial, levels: [2, 2]}
detector: {taps: 4, tail: shorten}
capacity: {esn0_db: {start: 0, stop: 20, step: 1}}
rates: {symbols: 1e6}
codes: {length: 1e5, rate: 0.9047}
decoder: {iterations: 800}
ber: {esn0_db: [7.1, 7.2], frame_errors: 20, max_frames: 200}
