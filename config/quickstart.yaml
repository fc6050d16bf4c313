# A small plate with one softened patch; it runs in about a minute.
# Every key is described in docs/study.md. Paths are relative to the folder that you run in.
results: results/quickstart

# What a bare number means. Any value may carry its own unit instead, such as "5 mm".
units: {length: 1 mm, time: 1 us, stress: 1 GPa}

structure:
  plate: {size: [120, 120, 4], cells: [16, 16, 1]}  # centred on the origin, z through the thickness
  degree: {plane: 2, thickness: 1}
  clamped: [edges]
material: {model: neo_hookean, density: 2700 kg/m^3, youngs_modulus: 70, poissons_ratio: 0.33}
time: {step: 0.55, steps: 58}
solver: {small_strain: true}  # ultrasound strains are far too small for the nonlinearity to show

sources:  # each is a shot of its own
  - position: [-30, 0]
    half_width: 7.5
    direction: [1, 0, 0]
    amplitude: 1 N/cm^3
    signal: {shape: tone_burst, frequency: 60 kHz, cycles: 1}

unknown: {over: thickness}  # one coefficient for each node in the plane, the same at all depths

methods:
  resesop: {algorithm: resesop, directions: 3}
  bounded: {algorithm: lbfgs, bounds: [0.05, 1]}  # knows that damage only softens

experiments:
  patch:
    damages:
      - {disc: {centre: [15, 15], radius: 12}, value: 0.5}
    noise: {level: 0.01, seed: 1}
