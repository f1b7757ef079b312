# One LDPC code with turbo equalisation on the EPR4 channel.
channel: {type: fir, taps: [1, 1, -1, -1]}
scheme: {type: multilevel, levels: [1]}
detector: {turbo_iterations: 50}
rates: {snr_db: {start: -2, stop: 4, step: 1}}
codes: {length: 1e4, rate: 1/2}
decoder: {iterations: 200}
ber: {snr_db: [1.7, 1.9, 2.1, 2.3], frame_errors: 30, max_frames: 300}
