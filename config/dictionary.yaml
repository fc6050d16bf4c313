# Two energies recovered at once: a defect in shear is told from a defect in volume.
title: A shear defect and a volume defect
results: results/dictionary
units: {length: 1 mm, time: 1 us, stress: 1 GPa}

structure:
  plate: {size: [160, 160, 8], cells: [20, 20, 1]}
  degree: {plane: 2, thickness: 1}
  clamped: [edges]
material:
  density: 2700 kg/m^3
  youngs_modulus: 70  # both energies inherit these two
  poissons_ratio: 0.33
  energies:  # their sum is the Neo-Hookean energy
    shear: {model: neo_hookean_shear}
    volume: {model: neo_hookean_volume}
time: {step: 0.55, steps: 80}
solver: {small_strain: true}

sources:
  - {position: [0, -48], half_width: 8, direction: [0, 1, 0], amplitude: 1 N/cm^3, signal: &wavelet {shape: ricker, frequency: 70 kHz}}
  - {position: [0, 48], half_width: 8, direction: [1, 0, 0], amplitude: 1 N/cm^3, signal: *wavelet}

unknown: {over: thickness}  # α has one row for each energy

methods:
  softening: {algorithm: lbfgs, bounds: [0.05, 1], tau: 1.005}

experiments:
  two_defects:
    damages:
      - {box: {lower: [-40, -8], upper: [-24, 8]}, value: 0.6, energy: shear}
      - {box: {lower: [24, -8], upper: [40, 8]}, value: 0.6, energy: volume}
    noise: {level: 0.005, seed: 1}
