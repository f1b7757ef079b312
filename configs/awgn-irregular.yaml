# A rate-1/2 ensemble of Richardson, Shokrollahi and Urbanke. Its threshold is σ = 0.9540.
channel: {type: awgn}
codes:
  length: 1e4
  given:
    - perspective: edge
      variable: {2: .27684, 3: .28342, 9: .43974}
      check: {6: .01568, 7: .85244, 8: .13188}
decoder: {iterations: 200}
ber: {ebn0_db: {start: 0.5, stop: 0.9, step: 0.1}, frame_errors: 50, max_frames: 2000}
