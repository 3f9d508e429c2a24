# The manual as a site: `make docs` builds it into site/. It fetches nothing, and works without a server.
site_name: spikenet-core
site_description: Parameter sweeps of spiking neural networks

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Recipes:
      - Add my own rule: recipes/own-rule.md
      - Write a neuron: recipes/neuron.md
      - Find a transition: recipes/transition.md
      - Move a SpikeNet study: recipes/spikenet-study.md
  - Models:
      - Gallery: models.md
      - SpikeNet's published models: published-models.md
  - Reference:
      - Sweeps:
          - The config: config.md
          - Transitions, fits and rankings: questions.md
          - Rules of your own: rules.md
          - Sweeps from Python: python.md
          - Storage: storage.md
          - Clusters: clusters.md
      - Networks:
          - Building networks: networks.md
          - Stimuli: stimuli.md
          - Writing equations: writing-equations.md
          - Large networks: large.md
          - What the engines compute: equations.md
      - Results:
          - Analyses: analyses.md
          - Figures: figures.md
          - Files: files.md
          - Spikes from elsewhere, and NWB: data.md
      - Look-up:
          - Config keys: config-keys.md
          - Commands: commands.md
          - Python API: api.md
          - Limits: limits.md
  - About:
      - Overview and comparison: repository/README.md
      - Performance: performance.md
      - From SpikeNet or NeuroSim-TM: migration.md
      - Changelog: repository/CHANGELOG.md
      - Upgrading: upgrading.md
      - Contributing: repository/CONTRIBUTING.md
      - Architecture: architecture.md

not_in_nav: |
  /repository/
exclude_docs: |
  /tools/
  /figures/*.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/tools/hooks.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md]
plugins: [search, offline]

theme:
  name: material
  font: false
  icon: {logo: material/pulse}
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, toc.follow]
  palette: {primary: blue grey, accent: deep orange}
extra_css: [assets/manual.css]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]  # without one of this name, the offline plugin would fetch its own

markdown_extensions:
  - attr_list
  - md_in_html
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight:
      extend_pygments_lang:
        - {name: snakemake, lang: python}
        - {name: console, lang: sh}
  - pymdownx.superfences
