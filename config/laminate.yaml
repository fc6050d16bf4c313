# A softened patch in a damped laminate of 16 plies, in one cell through the thickness.
title: An impact damage in a laminate
results: results/laminate
units: {length: 1 mm, time: 1 us, stress: 1 GPa}

structure:
  plate: {size: [140, 140, 2], cells: [25, 25, 1]}
  degree: 4
  absorbing: {width: 25}
material:
  model: orthotropic
  density: 1600 kg/m^3
  youngs_moduli: [130, 10, 10]
  shear_moduli: [5, 5, 3.5]
  poissons_ratios: [0.3, 0.3, 0.45]
  plies: [0, 45, -45, 90, 0, 45, -45, 90, 90, -45, 45, 0, 90, -45, 45, 0]
  damping: {stiffness: 0.02}  # viscous, with a loss factor of 1.3 % at 100 kHz
time: {step: 1.2, steps: 90, scheme: auto}
solver: {small_strain: true}

sources:
  - kind: surface
    position: [-38, -20]
    half_width: 7
    direction: [0, 0, 1]
    signal: {shape: tone_burst, frequency: 100 kHz, cycles: 3}

observe: {surface: top, quantity: velocity, components: [z]}
unknown: {over: thickness, spacing: 3.5}

methods:
  lbfgs:
    algorithm: lbfgs
    bounds: [0.05, 1]
    mask: [{box: {lower: [-28, -45], upper: [45, 45]}}]  # clear of the source and of the absorbing layer
    total_variation: 0.01
    tau: 1.1
    max_iterations: 30

experiments:
  impact:
    damages:
      - {disc: {centre: [10, 8], radius: 9}, value: 0.6}
    synthetic: {degree: 5}  # the data come from other elements
    baseline: simulated
    noise: {level: 0.02, seed: 1}
