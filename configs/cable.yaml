# A channel from a table, in physical units. Replace the path by your own CSV or Touchstone file.
channel: {type: measured, path: cable.csv, noise_dbm_per_hz: -130}
design_point: {power_dbm: -30}
scheme: {type: multilevel, levels: [1, 1]}
capacity: {power_dbm: {start: -40, stop: -20, step: 2}}
codes: {length: 1e4}
decoder: {iterations: 200}
ber: {power_dbm: {start: -30.8, stop: -30, step: 0.2}, frame_errors: 30, max_frames: 300}
