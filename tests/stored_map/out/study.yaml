# Written by `elastoscope map` for the request eb2313a85ac8e501; checksum ee58af480f27
# An ordinary study, with the reason for each choice. Edit it as you like; `elastoscope map` then leaves it alone.
title: "scan.npy"
results: "/tmp/lab/out"
units: {length: 1 mm, time: 1 us, stress: 1 GPa}

# The wavelength of A0 is 9.58 mm at the band's centre, and 6.81 mm at its top.
structure:
  # The scanned area in its own coordinates, with a margin for the ring and for the absorbing layer.
  plate:
    size: [62, 59.2, 2.5]
    centre: [14.7, 13.3, 0]
    cells: [12, 12, 1]  # five nodes to the shortest wavelength
  # Through the thickness, the least degree that keeps A0's speed within 0.1 %.
  degree: {plane: 4, thickness: 4}
  # A thin layer is enough, since the ring's forces make up for what it reflects.
  absorbing: {width: 9.58, rate: 1.79}

# As given. The scan's waves are 2.8 % slower, which `calibrate` takes out.
material:
  density: 2700 kg/m^3
  model: neo_hookean
  longitudinal_speed: 6320 m/s
  shear_speed: 3130 m/s

time:
  scheme: spectral
  step: 0.721  # just resolves the ring's band, so a gradient needs the wave at the steps alone
  steps: 65  # until the wave has passed, or the record ends
  substeps: 13  # stable for any stiffness and density within the bounds
solver:
  small_strain: true
  tape_memory_mb: 1000  # the whole wave, if this machine has the room

observe:
  surface: top
  quantity: velocity
  direction: [0, 0, 1]
  band: [0.115, 0.314]  # in MHz; where the scan's waves are strong and the pitch resolves them
  # The time before this is the ring's lead.
  window: [12.978, 46.865]

unknown:
  fields: [stiffness, density]
  over: thickness
  spacing: 1.95  # finer than the waves can resolve
  background: 0.06  # a damage biases the calibration; this uniform part keeps that out of the map
  # Forces around the scan stand for the source and for all echoes, so neither is modelled.
  incoming:
    ring: {lower: [-6.7, -6.7], upper: [36.1, 33.3]}  # far enough out for their near field to fade
    spacing: 2.45  # below half a wavelength, so that they act as a line
    band: [0.0882, 0.408]  # all that passes observe.band
    shots: 1

methods:
  map:
    algorithm: lbfgs  # needs the fewest gradients, and takes bounds
    bounds: [0.05, 1.15]
    density_bounds: [0.85, 6]
    # Half a wavelength beyond the scan, so that a damage on its rim is found whole.
    mask: [{box: {lower: [-4.79, -4.79], upper: [34.19, 31.39]}}]
    # Damage is rare and compact. It must pay for itself against the local noise, and more so near the ring.
    penalty_unit: noise
    sparsity: 0.8
    total_variation: 0.8
    # A small damage adds too little to the residual for δ to end the run, so it goes on until the fit stands still.
    tau: null
    stagnation: {window: 8, tolerance: 0.004}
    max_iterations: 90

experiments:
  scan:
    data: "/tmp/lab/out/imported.h5"
    prepare:
      crop: {lower: [0, 0], upper: [29.4, 26.6]}
      start: -12.18254545
      mask_faulty: true  # dead and wild points
    noise: {beyond_wavelength: 4.26}  # no wave is this short, so all that is there is noise
    # The thickness is held: it trades against the speeds, and you know it better.
    calibrate:
      to: dispersion
      material: [longitudinal_speed, shear_speed]

verdict:
  area: {lower: [0, 0], upper: [29.4, 26.6]}  # the whole scan, rim included
figures: {threshold: 0.07, formats: [png]}  # a real plate's own speeds vary by a few per cent

mpi_ranks: 1
