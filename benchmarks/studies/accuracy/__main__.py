"""STREAMVOL_DATA=folder python -m benchmarks.studies.accuracy [STUDY ...]"""

import importlib
import sys

STUDIES = ("panel", "closes_alone", "realized", "crises", "faults", "earnings", "long_memory")

for name in sys.argv[1:] or STUDIES:
    if name not in STUDIES:
        sys.exit(f"choose from {', '.join(STUDIES)}")
    print(f"\n## {name}\n", flush=True)
    importlib.import_module(f"{__package__}.{name}").main()
