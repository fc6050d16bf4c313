site_name: elastoscope
site_description: Damage maps from guided-wave scans
strict: true
use_directory_urls: false  # so that the built pages also open from a folder
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another host
extra_css: [manual.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Home: index.md
  - Tutorials:
      - Installing: install.md
      - A first map: first-map.md
      - A first study: first-study.md
  - Tasks:
      - Take a scan: scanning.md
      - Map a scan: map.md
      - Measure the remaining wall: thickness.md
      - Inspect a part with holes, ribs and cracks: parts.md
      - Inspect a composite: composites.md
      - Map a steady-state image: steady.md
      - Find fatigue by its harmonic: harmonics.md
      - Monitor with a sensor network: network.md
      - Invert other measurements: measurements.md
      - Run on a cluster: clusters.md
  - Reference:
      - Glossary: glossary.md
      - Files that import: files.md
      - Study keys: study.md
      - Methods: methods.md
      - Example studies: examples.md
      - Result files: formats.md
      - Python API: api.md
      - Performance: performance.md
      - Limits: limits.md
  - Explanation:
      - Lamb waves and their inversion: lamb-waves.md
      - The screening: screening.md
      - The verdict: verdict.md
      - Public measurements: public-data.md
      - The mathematics and the paper: model.md
      - The engines: engines.md
      - A run's folders and jobs: workflow.md
      - A map of the code: code.md
