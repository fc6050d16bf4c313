# The paper's experiments with methods that recover the true values of the damage.
title: Quantitative reconstructions
results: results/sharp

units: {length: 33.3333 mm, time: 33.3333 us, stress: 1 GPa}

structure:
  plate: {size: [30, 30, 0.2], cells: [30, 30, 4]}
  clamped: [edges]
material: {model: neo_hookean, density: 2.7, bulk_modulus: 68.6, shear_modulus: 26.32}
time: {step: 0.25, steps: 16, theta: 0.5}

sources:
  - position: [0, 0]
    half_width: 1
    direction: [0, 1, 0]
    amplitude: 1
    signal: {shape: pulse, duration: 1}

unknown: {plane: 0.05, inner_product: euclidean}

methods:
  sharp:  # knows that α ≥ 1
    algorithm: lbfgs
    bounds: [1, null]
    sparsity: 0.0005
    inner_product: sensitivity
    # The error keeps falling long after the residual has all but reached δ, so only stagnation ends the run.
    tau: null
    stagnation: {window: 5, tolerance: 1e-4}
    max_iterations: 54
  sparse:  # knows nothing of the sign
    algorithm: lbfgs
    sparsity: 0.003
    inner_product: sensitivity
    tau: null
    stagnation: {window: 5, tolerance: 1e-4}
    max_iterations: 80

experiments:
  experiment1:
    damages:
      - {corner: [-2, -2], values: &stiff [[2, 3], [4, 2]]}
    noise: {level: 0.003, seed: 1}
  experiment2:
    damages:
      - {corner: [-2, -11], values: *stiff}
      - {corner: [5, 5], values: *stiff}
    noise: {level: 0.003, seed: 2}
  experiment3:
    damages:
      - {corner: [-2, -5], values: *stiff}
      - {corner: [5, 5], values: *stiff}
    noise: {level: 0.003, seed: 3}
  softened:
    damages:
      - {corner: [-2, -5], values: &soft [[0.3, 0.3], [0.3, 0.3]]}
      - {corner: [5, 5], values: *soft}
    noise: {level: 0.003, seed: 4}
    methods: {sharp: null}
