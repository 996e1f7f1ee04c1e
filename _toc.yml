# A name here is notebooks/NAME.py or book/NAME.md.
format: jb-book
root: index
parts:
  - caption: Getting started
    chapters:
      - file: introduction
      - file: tutorial
  - caption: Theory
    chapters:
      - file: theory/false_discoveries
      - file: theory/knockoffs
      - file: theory/calibrators
      - file: theory/bon_bh
      - file: theory/three_methods
      - file: theory/unknown_variance
      - file: theory/notes
  - caption: The paper's experiments
    chapters:
      - file: experiments/simulations
      - file: experiments/hiv
      - file: experiments/claims
      - file: experiments/explorer
  - caption: Beyond the paper
    chapters:
      - file: beyond/diagonal
      - file: beyond/optimal_calibrator
      - file: beyond/matched
      - file: beyond/dbh
      - file: beyond/glm
      - file: beyond/comparison
      - file: beyond/advice
  - caption: Manual
    chapters:
      - file: manual/install
      - file: manual/select
      - file: manual/api
      - file: manual/sweeps
      - file: manual/ci
      - file: manual/performance
      - file: manual/limits
      - file: manual/architecture
      - file: bibliography
