"""Whole commands for Rt, the periodic R0, cycles and charts. Each time is the best of three."""

import tempfile
from pathlib import Path

from groups import G1, write_places, write_tables
from measuring import whole_command

P1 = """S(0) = 0.999; E(0) = 0; I(0) = 0.001; force = 0.03*(1 + 0.8*cos(2*pi*t/365))*I
S' = 0.0001 - force*S - 0.0001*S; E' = force*S - 0.0101*E; I' = 0.01*E - 0.0201*I"""
BOOSTING = """b = 260; nu = 5; mu = 1/80; S(0) = 0.1; E(0) = 0; I(0) = 0.001; R(0) = 0.7; W(0) = 0.199
-> S : mu; S -> E : b*S*I; E -> I : 50*E; I -> R : 17*I; R -> W : 0.2*R; W -> S : 0.2*W; W -> R : nu*b*W*I
S -> : mu*S; E -> : mu*E; I -> : mu*I; R -> : mu*R; W -> : mu*W"""
STRAINS = """mu = 0.02; g = 0.5; b1 = 1.5; b2 = 0.8; s = 0.6
S(0) = 0.9; I1(0) = 0.01; I2(0) = 0.01; R1(0) = 0; R2(0) = 0; Y1(0) = 0; Y2(0) = 0
-> S : mu; S -> I1 : b1*S*(I1 + Y1); S -> I2 : b2*S*(I2 + Y2); I1 -> R1 : g*I1; I2 -> R2 : g*I2
R1 -> Y2 : s*b2*R1*(I2 + Y2); R2 -> Y1 : s*b1*R2*(I1 + Y1); Y1 -> : (g + mu)*Y1; Y2 -> : (g + mu)*Y2
S -> : mu*S; I1 -> : mu*I1; I2 -> : mu*I2; R1 -> : mu*R1; R2 -> : mu*R2"""
LAGS = "a = 1; b = 2; N(0) = 0.5; N' = N*(1 - 0.6*N(t - a) - 0.4*N(t - b))"


def best(*arguments):
    return min(whole_command(*arguments) for _ in range(3))


def main(folder):
    def written(name, text):
        (folder / name).write_text(text.replace(";", "\n"))
        return folder / name

    commands = {
        "periodic R0 of P1": ("analyze", written("p1.epi", P1)),
        "cycles, five compartments": ("bifurcation", written("boosting.epi", BOOSTING), "--vary=nu=0.5:30"),
        "cycles of seiqrv-delay": ("bifurcation", "seiqrv-delay", "--vary=tau=0:40"),
        "chart of two strains": ("bifurcation", written("strains.epi", STRAINS), "--vary=b1=0:2", "--vary=b2=0:2"),
        "chart of two lags": ("bifurcation", written("lags.epi", LAGS), "--vary=a=0:8", "--vary=b=0:8"),
        "chart of seiqrv-delay": ("bifurcation", "seiqrv-delay", "--vary=tau=0:60", "--vary=zeta2=0.001:1"),
    }
    print("| command | seconds | MB |\n|---|---|---|")
    for title, arguments in commands.items():
        seconds, megabytes = best(*arguments)
        print(f"| {title} | {seconds:.1f} | {megabytes:.0f} |", flush=True)
    write_tables(folder)
    runs = {"multidose": "multidose", "G1": written("g1.epi", G1)}
    runs["100 places"] = write_places(folder, 100)
    print("\n| model | `simulate`, seconds | with `--rt`, times as long |\n|---|---|---|")
    for title, path in runs.items():
        plain, with_rt = (best("simulate", path, *flags)[0] for flags in ((), ("--rt",)))
        print(f"| {title} | {plain:.1f} | {with_rt / plain:.2f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
