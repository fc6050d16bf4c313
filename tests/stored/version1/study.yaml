results: out
units: {length: 10 mm, time: 10 us, stress: 1 GPa}
structure: {plate: {size: [4, 4, 0.2], cells: [4, 4, 2]}, clamped: [edges]}
material: {model: neo_hookean, density: 2.7, bulk_modulus: 68.6, shear_modulus: 26.32}
time: {step: 0.25, steps: 4}
sources: [{position: [0, 0], half_width: 1, direction: [0, 1, 0], signal: {shape: pulse, duration: 1}}]
unknown: {plane: 0.1}
methods:
  stripes: {algorithm: resesop, directions: 2, cone_constant: 0.1, max_iterations: 1}
  lbfgs: {algorithm: lbfgs, bounds: [1, null], max_iterations: 1}
experiments:
  e: {damages: [{corner: [1, -1], values: [[2, 3]]}], noise: {level: 0.0001, seed: 1}}
figures: {formats: [png], dpi: 30}
