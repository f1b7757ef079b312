# Shaped 8-ASK in frames of 216 symbols, where sphere shaping beats constant composition.
channel: {type: awgn}
design_point: {snr_db: 13}
scheme: {type: pas, order: 8, rate: 1.85, code_rate: 3/4, matcher: ess, matcher_length: 216}
codes: {length: 648, max_degree: 6, iterations: 50}
decoder: {iterations: 50}
ber: {snr_db: [12, 12.5, 13, 13.5], frame_errors: 50, max_frames: 20000}
