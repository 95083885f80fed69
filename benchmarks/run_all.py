"""Every benchmark, each in a process of its own. Run nothing else meanwhile."""

import subprocess
import sys

SOLVER = ("ensemble.py --all", "threads.py", "delay.py", "caputo.py", "waiting.py", "groups.py")

for script in (
    *SOLVER,
    "studies.py",
    "fitting.py",
    "bayes.py",
    "chance.py",
    "manuscripts.py",
    "control.py",
    "beyond_r0.py",
    "proofs.py",
    "theorems.py",
    "commands.py",
    "explore.py",
):
    print(f"\n## {script}\n", flush=True)
    subprocess.run([sys.executable, *script.split()], check=True)
