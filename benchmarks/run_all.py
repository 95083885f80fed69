"""Every benchmark, each in a process of its own. Run nothing else until the counted ones begin."""

import subprocess
import sys
import time

SOLVER = ("ensemble.py --all", "threads.py", "delay.py", "caputo.py", "waiting.py", "groups.py")
JOBS = ("studies.py", "fitting.py peer", "bayes.py peer", "chance.py", "control.py")
COMMANDS = ("manuscripts.py", "explore.py", "beyond_r0.py", "commands.py", "proofs.py")
# These count and do not time, so other work may go on beside them.
COUNTED = ("fitting.py coverage", "bayes.py calibration", "theorems.py")

failed = []
for script in (*SOLVER, *JOBS, *COMMANDS, *COUNTED):
    print(f"\n## {script}\n", flush=True)
    began = time.monotonic()
    status = subprocess.run([sys.executable, *script.split()], check=False).returncode
    print(f"\nIt took {time.monotonic() - began:.0f} s, and ended with status {status}.", flush=True)
    failed += [script] * bool(status)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
