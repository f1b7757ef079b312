# The regular (3,6) code with BPSK in white noise. Its threshold is σ = 0.8809.
channel: {type: awgn}
codes:
  length: 8000
  given: [{variable: {3: 1}, check: {6: 1}}]
decoder: {iterations: 100}
ber: {ebn0_db: {start: 1.1, stop: 1.5, step: 0.1}, frame_errors: 100, max_frames: 10000}
