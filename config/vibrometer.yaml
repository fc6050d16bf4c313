# From a vibrometer's MATLAB files to a damage map. The files are a simulated stand-in for a measurement.
title: A vibrometer scan (simulated stand-in)
results: results/vibrometer
units: {length: 1 mm, time: 1 us, stress: 1 GPa}

structure:
  plate: {size: [200, 200, 3], cells: [26, 26, 1]}
  degree: 2
  absorbing: {width: 38}
# Handbook values. The calibration corrects them.
material: {model: neo_hookean, density: 2700 kg/m^3, youngs_modulus: 70, poissons_ratio: 0.33}
time: {step: 1.25, steps: 125}
solver: {small_strain: true}

sources:
  - kind: piezo
    position: [-35, -10]
    radius: 7
    amplitude: 100 N/m
    signal: {shape: tone_burst, frequency: 30 kHz, cycles: 2}  # what the generator was set to

observe: {surface: top, quantity: velocity, components: [z], band: [12 kHz, 50 kHz]}
unknown: {over: thickness}

methods:
  lbfgs:
    algorithm: lbfgs
    bounds: [0.05, 1]
    mask: [{box: {lower: [-56, -56], upper: [56, 56]}}]
    tau: 1.3  # leaves room for what remains of the model's error
    max_iterations: 30

experiments:
  damaged: &experiment
    data: &scan  # the options of `elastoscope import`
      files: ["config/vibrometer/simulated_damaged.mat"]
      array: Data
      axes: xyt
      time: time
      time_unit: s
      quantity: velocity
      unit: mm/s
      direction: [0, 0, 1]
      spacing: [4.3, 4.3]
      origin: [-58.7, -57.9]
      z: 1.5
    baseline: {<<: *scan, files: ["config/vibrometer/simulated_baseline.mat"]}
    noise: {quiet_until: 0}
    calibrate: {source_duration: 100, material: [youngs_modulus]}
  intact:  # a second scan of the undamaged plate, in which nothing may be found
    <<: *experiment
    data: {<<: *scan, files: ["config/vibrometer/simulated_intact.mat"]}
