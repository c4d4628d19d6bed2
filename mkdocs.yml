site_name: hydra-env
site_description: Gymnasium environments with exact costs for the Hydra game and generalized k-server
use_directory_urls: false # so that the site also opens from disk
theme:
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, toc, pymdownx.highlight, pymdownx.superfences]
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/hydra.md
      - tutorials/ppo.md
      - tutorials/kserver.md
  - How-to guides:
      - guides/policies.md
      - guides/grade.md
      - guides/explain.md
      - guides/evaluate.md
      - guides/tasks.md
      - guides/paper.md
      - guides/train.md
      - guides/pipelines.md
  - Explanations:
      - explanations/games.md
      - explanations/figures.md
      - explanations/ratios.md
      - explanations/learned-rule.md
      - explanations/mathematics.md
  - Reference:
      - glossary.md
      - reference/tasks.md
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
      - reference/policies.md
      - reference/declarations.md
      - reference/limits.md
      - reference/files.md
      - reference/training.md
      - reference/sweeps.md
      - reference/certificates.md
      - api.md
      - reference/results.md
      - reference/benchmarks.md
      - architecture.md
      - releases.md
