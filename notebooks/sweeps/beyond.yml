# The paper's methods, with the printed D and their best one, and the exact studentisation,
# against their rivals.
format: 1
notebook: simulation
parameters:
  gamma: [2, 4, 6, 8, 10]
  alpha: 0.1
  reps: 500
  methods: [knockoff, ep_bh, adaptive_weighted_bh, matched_ep_bh, matched_one_sided, by, bh, dbh]
  d: [sdp, maxent]
  studentize: exact
settings:
  # The paper's designs, on the same data as the `paper` sweep. The smallest tries every D.
  - {n: 200, m: 40, k: 8, rho: [0.1, 0.5, 0.9], alpha: [0.05, 0.1], d: [sdp, equi, maxent, mvr]}
  - {n: 200, m: 40, k: 20, rho: [0.1, 0.9], alpha: [0.05, 0.1], d: [sdp, equi, maxent, mvr]}
  - {n: 500, m: 50, k: 10, rho: [0.1, 0.5, 0.9], alpha: [0.05, 0.1]}
  - {n: 500, m: 50, k: 25, rho: [0.1, 0.9], alpha: [0.05, 0.1]}
  - {n: 1000, m: 100, k: 20, rho: [0.1, 0.5, 0.9], alpha: [0.05, 0.1]}
  - {n: 1000, m: 100, k: 50, rho: [0.1, 0.9], alpha: [0.05, 0.1]}
  # Designs that nothing was tuned on.
  - {n: 300, m: 60, k: 12, rho: 0.5, design: equicorrelated}
  - {n: 300, m: 60, k: 12, rho: 0.7, design: block}
  - {n: 300, m: 60, k: 12, rho: -0.6}
  - {n: 300, m: 60, k: 2, rho: 0.4}
  - {n: 65, m: 30, k: 6, rho: 0.4}
  - {n: 65, m: 30, k: 0, rho: 0.4, gamma: 2, reps: 4000}
  - {n: 300, m: 60, k: 12, rho: 0.6, signs: mixed}
  - {n: 767, m: 201, k: 25, rho: 0, design: hiv, signs: mixed, gamma: 5, d: [sdp, maxent, mvr]}
  # The last two again, with noise that no guarantee covers.
  - {n: 300, m: 60, k: 12, rho: 0.6, signs: mixed, noise: [t3, heteroskedastic], gamma: [4, 6]}
  - {n: 767, m: 201, k: 25, rho: 0, design: hiv, signs: mixed, gamma: 5, noise: [t3, heteroskedastic]}
