results: out
units: {length: 10 mm, time: 10 us, stress: 1 GPa}
structure: {plate: {size: [4, 4, 0.2], cells: [4, 4, 1]}, degree: 2}
material: {model: neo_hookean, density: 2.7, bulk_modulus: 68.6, shear_modulus: 26.32}
time: {step: 0.25, steps: 24, scheme: spectral}
solver: {small_strain: true}
sources: [{position: [0, 0], half_width: 1, direction: [0, 0, 1], signal: {shape: pulse, duration: 2}}]
observe: {surface: top, components: [z]}
unknown:
  over: thickness
  spacing: 1
  fields: [stiffness, density, thickness]
  background: 0.05
  incoming: {ring: {lower: [-1.5, -1.5], upper: [1.5, 1.5]}, spacing: 3, band: [0.5, 1.5]}
methods:
  stripes: {algorithm: resesop, directions: 2, cone_constant: 0.1, max_iterations: 1}
  lbfgs: {algorithm: lbfgs, max_iterations: 1}
experiments:
  e: {damages: [{box: {lower: [0, 0], upper: [1, 1]}, value: 0.7, field: thickness}], noise: {level: 0.0001, seed: 1}}
figures: {formats: [png], dpi: 30}
