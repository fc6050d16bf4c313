# A softened patch in the skin of a stiffened panel that gmsh meshes, seen in a scan of the top surface.
title: A stiffened panel
results: results/stiffened_panel
units: {length: 1 mm, time: 1 us, stress: 1 GPa}

structure:
  stiffened_panel:
    size: [192, 160, 3]  # the skin; the blades run along x underneath it
    stiffeners:
      - {y: -40, width: 3, height: 16}
      - {y: 40, width: 3, height: 16}
    cell_size: 8
  degree: 2
  clamped: [x_min, x_max]
material: {model: neo_hookean, density: 2700 kg/m^3, youngs_modulus: 70, poissons_ratio: 0.33}
time: {step: 1.6, steps: 100}
solver: {small_strain: true}

sources:
  - kind: piezo
    position: [-45, 0]
    radius: 7
    amplitude: 100 N/m
    signal: {shape: tone_burst, frequency: 25 kHz, cycles: 2}

observe: {surface: top, quantity: velocity, components: [z]}
unknown: {over: thickness, spacing: 8, regions: [skin]}

methods:
  resesop: {algorithm: resesop, directions: 3, cone_constant: 0.1, bounds: [0.05, 1], max_iterations: 30}
  lbfgs: {algorithm: lbfgs, bounds: [0.05, 1], max_iterations: 30}

experiments:
  patch:
    damages:
      - {disc: {centre: [36, 12], radius: 13}, value: 0.5}
    noise: {level: 0.02, seed: 1}
