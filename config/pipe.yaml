# A corroded patch inside a steel pipe, as the wall that is left, from two rings of sensors.
title: Corrosion inside a pipe
results: results/pipe
units: {length: 1 mm, time: 1 us, stress: 1 GPa}

structure:
  # Unrolled: x runs along the pipe, y round its outside from -179.5 to 179.5, and z outwards through the wall.
  pipe: {outer_diameter: 114.3, wall: 6, length: 400, cells: [18, 16, 1]}
  degree: {plane: 4, thickness: 3}
  absorbing: {width: 70}
material: {model: neo_hookean, density: 7850 kg/m^3, longitudinal_speed: 5920 m/s, shear_speed: 3230 m/s}
time: {step: 3, steps: 80, scheme: auto}
solver: {small_strain: true}

sources:
  - &tap
    kind: surface
    position: [-110, -120]
    half_width: 12
    direction: [0, 0, 1]
    signal: {shape: tone_burst, frequency: 40 kHz, cycles: 3}
  - {<<: *tap, position: [-110, 0]}
  - {<<: *tap, position: [-110, 120]}
  - {<<: *tap, position: [110, 60]}

observe:
  components: [z]
  points: [
    [-90, -165, 3], [-90, -135, 3], [-90, -105, 3], [-90, -75, 3], [-90, -45, 3], [-90, -15, 3],
    [-90, 15, 3], [-90, 45, 3], [-90, 75, 3], [-90, 105, 3], [-90, 135, 3], [-90, 165, 3],
    [90, -165, 3], [90, -135, 3], [90, -105, 3], [90, -75, 3], [90, -45, 3], [90, -15, 3],
    [90, 15, 3], [90, 45, 3], [90, 75, 3], [90, 105, 3], [90, 135, 3], [90, 165, 3],
  ]
unknown: {fields: [thickness], over: thickness, spacing: 10}

methods:
  lbfgs:
    algorithm: lbfgs
    thickness_bounds: [0.3, 1]  # corrosion only takes metal away
    mask: [{box: {lower: [-80, -180], upper: [80, 180]}}]  # between the rings
    total_variation: 0.02
    tau: 1.1
    max_iterations: 30

experiments:
  corroded:
    damages:
      - {disc: {centre: [20, 55], radius: 25}, value: 0.7, field: thickness}
    synthetic: {degree: {plane: 5, thickness: 4}}  # the data come from other elements
    baseline: simulated
    noise: {level: 0.02, seed: 1}
