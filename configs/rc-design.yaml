# The thesis's system with codes of lgsim's own design: 0.9047 bit/dim at length 1e5.
seed: 1
channel: {type: rc}
design_point: {esn0_db: 7.0}
scheme: {type: multilevel, constellation: binomial, levels: [2, 2]}
detector: {taps: 4}
capacity: {esn0_db: {start: 0, stop: 20, step: 1}}
rates: {symbols: 1e6}
codes: {length: 1e5, rate: 0.9047}
decoder: {iterations: 800}
ber: {esn0_db: [7.0, 7.1, 7.2, 7.4], frame_errors: 20, max_frames: 200}
