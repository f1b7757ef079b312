# Bouman and Cronie's system, levels (2,2,2) at 8.1 dB, with codes of lgsim's own design.
seed: 1
channel: {type: rc}
design_point: {esn0_db: 8.1}
scheme: {type: multilevel, constellation: binomial, levels: [2, 2, 2]}
detector: {taps: 5, tail: ignore}
capacity: {rate: [0.9047, 0.966, 1]}
rates: {symbols: 1e7}
codes: {length: 1e5, rate: 0.966}
decoder: {iterations: 800}
ber: {esn0_db: [8.3, 8.5], frame_errors: 20, max_frames: 100}
