"""The papers' closed forms and algorithms. They check the solvers and never produce an answer."""
