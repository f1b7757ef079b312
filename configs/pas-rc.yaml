# Shaped 4-ASK over the RC channel, with the shaping as priors in a turbo equaliser.
channel: {type: rc}
design_point: {esn0_db: 7.0}
scheme: {type: pas, order: 4, rate: 0.9047}
detector: {taps: 4, turbo_iterations: 40}
codes: {length: 64800}
decoder: {iterations: 200}
ber: {esn0_db: [7.0, 7.2, 7.4], frame_errors: 20, max_frames: 100}
