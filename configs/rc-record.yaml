# Within 0.33 dB of capacity on the RC channel: three time levels of two bits, at length 1e6.
seed: 1
channel: {type: rc}
design_point: {esn0_db: 7.0}
scheme: {type: multilevel, constellation: binomial, levels: [2, 2, 2]}
detector: {taps: 4, tail: shorten}
codes: {length: 1e6, rate: 0.9047}
decoder: {iterations: 800}
ber: {esn0_db: 6.86, max_frames: 300}
