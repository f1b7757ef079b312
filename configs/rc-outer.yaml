# As `rc-shortened`, with a BCH code that corrects 14 errors around each code. The rate counts it.
seed: 1
channel: {type: rc}
design_point: {esn0_db: 7.0}
scheme: {type: multilevel, constellation: binomial, levels: [2, 2]}
detector: {taps: 4, tail: shorten}
codes: {length: 1e5, rate: 0.9047, outer: {bch: [65535, 65311]}}
decoder: {iterations: 800, arithmetic: int16}
ber: {esn0_db: [7.1, 7.15, 7.2, 7.3], frame_errors: 20, max_frames: 2000}
