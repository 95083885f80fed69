"""The works that proofs cite."""

from epidyn._proof.writing.lines import Source

CITATIONS = {
    Source.CHEN: "W. Chen, H. Dai, Y. Song and Z. Zhang, Convex Lyapunov functions for stability analysis of "
    "fractional order systems, IET Control Theory & Applications 11 (2017), 1070–1074.",
    Source.DIETHELM: "K. Diethelm, The Analysis of Fractional Differential Equations, Springer, 2010.",
    Source.GUO_LI_SHUAI: "H. Guo, M. Y. Li and Z. Shuai, A graph-theoretic approach to the method of global Lyapunov "
    "functions, Proceedings of the American Mathematical Society 136 (2008), 2793–2802.",
    Source.HALE: "J. K. Hale and S. M. Verduyn Lunel, Introduction to Functional Differential Equations, "
    "Springer, 1993.",
    Source.HIRSCH: "M. W. Hirsch, H. L. Smith and X.-Q. Zhao, Chain transitivity, attractivity, and strong repellors "
    "for semidynamical systems, Journal of Dynamics and Differential Equations 13 (2001), 107–131.",
    Source.KOROBEINIKOV: "A. Korobeinikov, Global properties of infectious disease models with nonlinear incidence, "
    "Bulletin of Mathematical Biology 69 (2007), 1871–1886.",
    Source.KRAWCZYK: "R. Krawczyk, Newton-Algorithmen zur Bestimmung von Nullstellen mit Fehlerschranken, "
    "Computing 4 (1969), 187–201.",
    Source.LASALLE: "J. P. LaSalle, The Stability of Dynamical Systems, SIAM, 1976.",
    Source.LI_MULDOWNEY: "M. Y. Li and J. S. Muldowney, A geometric approach to global-stability problems, "
    "SIAM Journal on Mathematical Analysis 27 (1996), 1070–1083.",
    Source.NAGUMO: "M. Nagumo, Über die Lage der Integralkurven gewöhnlicher Differentialgleichungen, "
    "Proceedings of the Physico-Mathematical Society of Japan 24 (1942), 551–559.",
    Source.PERKO: "L. Perko, Differential Equations and Dynamical Systems, third edition, Springer, 2001.",
    Source.SHUAI: "Z. Shuai and P. van den Driessche, Global stability of infectious disease models using Lyapunov "
    "functions, SIAM Journal on Applied Mathematics 73 (2013), 1513–1532.",
    Source.SMITH: "H. L. Smith, Monotone Dynamical Systems, American Mathematical Society, 1995.",
    Source.THIEME: "H. R. Thieme, Convergence results and a Poincaré–Bendixson trichotomy for asymptotically "
    "autonomous differential equations, Journal of Mathematical Biology 30 (1992), 755–763.",
    Source.VAN_DEN_DRIESSCHE: "P. van den Driessche and J. Watmough, Reproduction numbers and sub-threshold endemic "
    "equilibria for compartmental models of disease transmission, Mathematical Biosciences 180 (2002), 29–48.",
    Source.ZHAO: "X.-Q. Zhao, Dynamical Systems in Population Biology, Springer, 2003.",
}
