# A scan of a cross-ply laminate whose plies have parted, with no baseline and a data sheet that is up to 10 % off.
# `elastoscope map --material FILE --find delamination` writes such a study by itself.
title: A delamination
results: results/delamination
units: {length: 1 mm, time: 1 us, stress: 1 GPa}

structure:  # the scanned area, with a margin
  plate: {size: [73.2, 68.8, 2], centre: [20.5, 18.3, 0], cells: [15, 14, 1]}
  degree: {plane: 4, thickness: 3}
  absorbing: {width: 9.5, rate: 1}
material:
  model: orthotropic
  density: 1580 kg/m^3
  youngs_moduli: [112.4, 8.8, 9.2]
  shear_moduli: [4.2, 4.2, 3]
  poissons_ratios: [0.3, 0.3, 0.45]
  plies: [0, 90, 0, 90, 90, 0, 90, 0]
  damping: {mass: 0.014}  # a guess, for the calibration to start from
time: {scheme: spectral, step: 1.31, steps: 100, substeps: 20}
solver: {small_strain: true}

observe: {surface: top, quantity: velocity, components: [z], band: [67 kHz, 174 kHz], window: [23.6, 131]}
unknown:
  fields: [delamination]
  over: thickness
  spacing: 1.87
  background: 0.06
  incoming: {ring: {lower: [-6.6, -6.6], upper: [47.7, 43.2]}, spacing: 2.3, band: [52 kHz, 224 kHz]}

methods:
  lbfgs:
    algorithm: lbfgs
    mask: [{box: {lower: [-4.7, -4.7], upper: [45.8, 41.4]}}]
    penalty_unit: noise
    sparsity: 0.8
    total_variation: 0.8
    tau: null
    stagnation: {window: 8, tolerance: 0.004}

experiments:
  panel:  # from another solver: parted in a disc of 12 mm at (19, 20), 0.75 mm under the top
    data:
      files: ["config/delamination/scan.npy"]
      axes: tyx
      quantity: velocity
      unit: um/s
      direction: [0, 0, 1]
      spacing: [1.11, 1.11]
      origin: [0, 0]
      z: 1
      sample_rate: 1.92 MHz
    prepare: {start: -22.1, mask_faulty: true}
    noise: {beyond_wavelength: 4.1}
    calibrate:
      to: dispersion
      material: [youngs_moduli.0, youngs_moduli.1, shear_moduli.0, shear_moduli.1, shear_moduli.2, damping.mass]

verdict: {area: {lower: [0, 0], upper: [41.1, 36.7]}}
figures: {threshold: 0.07, formats: [png]}
