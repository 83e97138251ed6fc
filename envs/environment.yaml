# The jobs' environment under `snakemake --sdm conda`. ikep itself is not listed: Snakemake lends
# a script its own import path. The pins are those of requirements.txt, which a test checks.
channels:
  - conda-forge
dependencies:
  - python=3.14
  - pip
  - pip:
      - defusedxml==0.7.1
      - filelock==4.7.0
      - jinja2==3.1.6
      - lazy-loader==0.6
      - loky==3.7.0
      - matplotlib==3.11.2
      - mhcgnomes==3.70.2
      - networkx==3.7
      - numba==0.68.1
      - numpy==2.5.5
      - openpyxl==3.1.5
      - ortools==9.15.6755
      - pandas==3.1.2
      - pillow==13.1.0
      - platformdirs==4.16.0
      - pyarrow==27.0.0
      - pydantic==2.14.4
      - pyyaml==6.0.5
      - scipy==1.18.1
      - seaborn==0.13.2
      - tabulate==0.10.0
      - tqdm==4.70.2
      - webencodings==0.6.1
