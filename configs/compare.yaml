# What should I build on this line? Five ways to carry 20 Gbit/s, for `lgsim compare`.
channel: {type: measured, path: line.s2p, noise_dbm_per_hz: -130}
codes: {length: 16384, target_fer: 1e-3, effort: 0.15}  # a quick design for lgsim's best
compare: {bit_rate: 20e9, target_fer: 1e-2, tolerance_db: 0.05}
