# What should I build on this line? Five ways to carry 16 Gbit/s, for `lgsim compare`.
# For a line of your own: {type: measured, path: line.s4p, noise_dbm_per_hz: -130}.
channel: {type: rational, denominator: [4e-21, 1.3e-10, 1], noise_dbm_per_hz: -130}
codes: {length: 16384, target_fer: 1e-3, effort: 0.15}  # a quick design for lgsim's best
compare: {bit_rate: 16e9, target_fer: 1e-2, tolerance_db: 0.05}
