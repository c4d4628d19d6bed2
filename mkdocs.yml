site_name: hydra-env
site_description: Gymnasium environments with exact costs for the Hydra game and generalized k-server
use_directory_urls: false # so that the site also opens from disk
hooks: [docs/hooks.py]
exclude_docs: "*.py"
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Home: index.md
  - games.md
  - tutorial.md
  - Guides:
      - policies.md
      - evaluation.md
      - ratios.md
      - suite.md
      - explaining.md
      - training.md
      - pipelines.md
      - inputs.md
  - Environments:
      - Overview: environments/README.md
      - environments/HydraAdversary.md
      - environments/HydraAlgorithm.md
      - environments/HydraDistribution.md
      - environments/HydraResidual.md
      - environments/HydraAdversaryGraph.md
      - environments/HydraAlgorithmGraph.md
      - environments/KServerAdversary.md
      - environments/KServerAlgorithm.md
      - environments/KServerResidual.md
  - Reference:
      - api.md
      - results.md
      - benchmarks.md
      - mathematics.md
      - architecture.md
