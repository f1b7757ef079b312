# The biphase code as the inner code on dicode, where it is close to capacity at low rates.
channel: {type: fir, taps: [1, -1]}
scheme: {type: mir, rate: 1/4, trellis: biphase.csv}
rates: {snr_db: {start: -8, stop: 2, step: 2}}
codes: {length: 1e4}
detector: {turbo_iterations: 50}
decoder: {iterations: 200}
ber: {snr_db: [-4.2, -4.0, -3.8], frame_errors: 30, max_frames: 300}
