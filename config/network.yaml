# Twelve bonded piezos with unknown gains on a free plate, 20 K warmer than at their baseline.
title: A pitch-catch network
results: results/network
units: {length: 1 mm, time: 1 us, stress: 1 GPa}

structure:
  plate: {size: [264, 264, 3], cells: [28, 28, 1]}  # the whole plate, since its edges echo
  degree: {plane: 4, thickness: 3}
material:  # the handbook's; the baseline corrects it
  model: neo_hookean
  density: 2700 kg/m^3
  longitudinal_speed: 6320 m/s
  shear_speed: 3130 m/s
time: {step: 1.2, steps: 118, scheme: spectral}
solver: {small_strain: true}

network:
  positions: "config/network/transducers.csv"
  radius: 3.5
  signal: {shape: tone_burst, frequency: 100 kHz, cycles: 3}
observe: {band: [60 kHz, 140 kHz]}
unknown: {over: thickness, spacing: 4}

methods:
  lbfgs:
    algorithm: lbfgs
    bounds: [0.05, 1]
    mask: [{disc: {centre: [0, 0], radius: 75}}]  # inside the ring
    penalty_unit: noise
    sparsity: 0.2  # a quarter of an area scan's: with few paths, a damage's own echo counts as much of that noise
    total_variation: 0.2
    stagnation: {window: 4, tolerance: 0.02}
    max_iterations: 30

experiments:  # the records come from another solver; `python benchmarks/network.py --example` makes them
  pitted:  # 30 % of the wall is lost in a disc of 12 mm at (22, -31)
    data: "config/network/pitted.h5"
    baseline: "config/network/baseline.h5"
  intact:
    data: "config/network/intact.h5"
    baseline: "config/network/baseline.h5"

figures: {formats: [png]}
