"""Every benchmark, each in a process of its own. Run nothing else meanwhile."""

import subprocess
import sys

for name in ("ensemble", "delay", "caputo", "studies", "fitting", "proofs", "theorems", "commands"):
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, f"{name}.py"], check=True)
