# Bouman's thesis: its RC channel, levels (2,2), and its own four codes (Tables 5.8 to 5.11).
seed: 1
channel: {type: rc}
design_point: {esn0_db: 7.0}
scheme: {type: multilevel, constellation: binomial, levels: [2, 2]}
detector: {taps: 4, tail: ignore}
capacity: {esn0_db: {start: 0, stop: 20, step: 1}}
rates: {symbols: 1e7}
codes:
  length: 1e5
  given:
    - variable: {2: .545269, 3: .259046, 6: .0556792, 7: .0885713, 20: .0392243, 21: .00217691,
                 100: .0100341}
      check: {6: .6608, 7: .3392}
    - variable: {2: .47832, 3: .294587, 6: .0137156, 7: .147912, 16: .000515156, 17: .0172465,
                 23: .00812749, 24: .0267124, 100: .0128632}
      check: {9: .204981, 10: .795019}
    - variable: {2: .526269, 3: .269276, 6: .0446731, 7: .103182, 19: .00797762, 20: .0366262,
                 100: .0119958}
      check: {7: .15637, 8: .84363}
    - variable: {2: .395469, 3: .343096, 7: .123772, 8: .0619436, 20: .000400213, 23: .0547228,
                 24: .00325315, 100: .0173429}
      check: {22: .510904, 23: .489096}
decoder: {iterations: 800}
ber: {esn0_db: [7.2, 7.3, 7.4, 7.6], frame_errors: 50, max_frames: 200}
