# Every method on the paper's third experiment, with residual and error against wave solves.
title: The methods compared
results: results/methods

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

methods:  # those with tau: 1.7 stop where the paper's do
  landweber: {algorithm: landweber, tau: 1.7, max_iterations: 60}
  nesterov: {algorithm: nesterov, tau: 1.7, max_iterations: 60}
  resesop: {algorithm: resesop, cone_constant: 0.25, tau: 1.7}
  resesop_5: {algorithm: resesop, directions: 5, cone_constant: 0.25, tau: 1.7}
  # With one source, resesop_kaczmarz is the same as resesop; config/sensor_array.yaml uses it on four.
  resesop_auto: {algorithm: resesop, directions: 5, bounds: [1, null], max_iterations: 60}
  gauss_newton: {algorithm: gauss_newton, cg_steps: 8, max_iterations: 7}
  lbfgs: {algorithm: lbfgs, max_iterations: 60}
  lbfgs_bounded: {algorithm: lbfgs, bounds: [1, null], tau: 1.001, max_iterations: 60}

experiments:
  experiment3:
    damages:
      - {corner: [-2, -5], values: [[2, 3], [4, 2]]}
      - {corner: [5, 5], values: [[2, 3], [4, 2]]}
    noise: {level: 0.003, seed: 3}
