# The benchmark plate: 2 mm of aluminium under a burst at 200 kHz, on the spectral engine.
title: The benchmark plate
results: results/ultrasound
units: {length: 1 mm, time: 1 us, stress: 1 GPa}

structure:
  plate: {size: [240, 240, 2], cells: [48, 48, 1]}  # free all round
  degree: 4
material: {model: neo_hookean, density: 2700 kg/m^3, longitudinal_speed: 6320 m/s, shear_speed: 3130 m/s}
time: {step: 0.5, steps: 100, scheme: spectral}  # each step takes as many substeps as stability needs
solver: {small_strain: true}

sources:
  - kind: surface
    position: [0, 0]
    half_width: 5
    direction: [0, 0, 1]
    amplitude: 1
    signal: {shape: tone_burst, frequency: 200 kHz, cycles: 3}

observe:
  quantity: displacement
  components: [z]
  points: [  # 30, 45, 60 and 75 mm from the load, at 0°, 15°, 30° and 45°
    [30, 0, 1], [45, 0, 1], [60, 0, 1], [75, 0, 1],
    [28.98, 7.76, 1], [43.47, 11.65, 1], [57.96, 15.53, 1], [72.44, 19.41, 1],
    [25.98, 15, 1], [38.97, 22.5, 1], [51.96, 30, 1], [64.95, 37.5, 1],
    [21.21, 21.21, 1], [31.82, 31.82, 1], [42.43, 42.43, 1], [53.03, 53.03, 1],
  ]
unknown: {over: thickness, spacing: 2.5}

methods:
  lbfgs: {algorithm: lbfgs, bounds: [0.05, 1], max_iterations: 20}

experiments:
  intact: {}  # its data.h5 is the forward run
