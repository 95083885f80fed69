"""`convert` of manuscripts of 1 MB, as whole commands."""

import tempfile
from pathlib import Path

from measuring import whole_command

MODEL = r"""\newcommand{\dt}[1]{\frac{d#1}{dt}}
\begin{align} \dt{S} &= \Lambda - \beta SI - \mu S, \\ \dt{I} &= \beta SI - (\gamma + \mu) I, \end{align}
"""
FILLINGS = {
    "text with formulas": "The rate $\\beta$ of $S(t)$ is in \\cite{a}, where $R_0 > 1$ and $k_{#} = 0.#$ hold. "
    + "It follows, as the next lemma shows, that every solution stays in a bounded set. " * 4
    + r"\begin{equation} V_{#} = S - S^* \ln\frac{S}{S^*} + \frac{\beta}{\mu}(I - I^*) \end{equation}",
    "nothing but systems": r"\begin{align} \dt{X} &= a X - \frac{X Y}{1 + c_{#} X} \\ \dt{Y} &= X - d Y \end{align}",
    "nothing but values": r"$\mu = 0.#$, $x_{#} = y + 2$",
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, filling in FILLINGS.items():
            body = "\n".join(filling.replace("#", str(k)) for k in range(2**20 // len(filling)))
            (path := Path(folder) / "paper.tex").write_text(MODEL + body[: body.rindex("\n", 0, 2**20)])
            seconds, megabytes = min(whole_command("convert", path, path.with_suffix(".epi")) for _ in range(3))
            print(f"1 MB, {name}: {seconds:.1f} s, {megabytes:.0f} MB (target 5 s).", flush=True)
