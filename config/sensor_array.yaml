# Four piezo patches and 24 sensors on a cut-out of a large plate, with data from a finer mesh. All in SI.
title: A sensor array
results: results/sensor_array

structure:
  plate: {size: [0.24, 0.24, 0.004], cells: [24, 24, 1]}
  degree: 2
  absorbing: {width: 0.045}
material: {model: neo_hookean, density: 2700, youngs_modulus: 70e9, poissons_ratio: 0.33}
time: {step: 1.6e-6, steps: 125}
solver: {small_strain: true}

sources:
  - &patch
    kind: piezo
    position: [0.06, 0]
    radius: 0.008
    amplitude: 100
    signal: {shape: tone_burst, frequency: 25e3, cycles: 2}
  - {<<: *patch, position: [0, 0.06]}
  - {<<: *patch, position: [-0.06, 0]}
  - {<<: *patch, position: [0, -0.06]}

observe:
  components: [z]
  points: [
    [0.0694, 0.0091, 0.002], [0.0647, 0.0268, 0.002], [0.0555, 0.0426, 0.002], [0.0426, 0.0555, 0.002],
    [0.0268, 0.0647, 0.002], [0.0091, 0.0694, 0.002], [-0.0091, 0.0694, 0.002], [-0.0268, 0.0647, 0.002],
    [-0.0426, 0.0555, 0.002], [-0.0555, 0.0426, 0.002], [-0.0647, 0.0268, 0.002], [-0.0694, 0.0091, 0.002],
    [-0.0694, -0.0091, 0.002], [-0.0647, -0.0268, 0.002], [-0.0555, -0.0426, 0.002], [-0.0426, -0.0555, 0.002],
    [-0.0268, -0.0647, 0.002], [-0.0091, -0.0694, 0.002], [0.0091, -0.0694, 0.002], [0.0268, -0.0647, 0.002],
    [0.0426, -0.0555, 0.002], [0.0555, -0.0426, 0.002], [0.0647, -0.0268, 0.002], [0.0694, -0.0091, 0.002],
  ]
unknown: {over: thickness}

methods:
  kaczmarz:  # one stripe for each source
    algorithm: resesop_kaczmarz
    directions: 2
    cone_constant: 0.25  # δ counts the noise alone; wider stripes leave room for the coarser mesh's error
    bounds: [0.05, 1]
    mask: [{disc: {centre: [0, 0], radius: 0.05}}]
    max_iterations: 15

experiments:
  patch:
    damages:
      - {disc: {centre: [0.018, -0.013], radius: 0.011}, value: 0.6}
    synthetic: {refine: 2, refine_time: 2}
    baseline: simulated  # takes out most of what the two meshes disagree on
    noise: {level: 0.02, seed: 1}

iterations_per_job: 1  # so that the four shots of an iteration run as parallel jobs
