"""A differential fuzzer: random combinations of features, against dense linear algebra.

A seed names a case. ``systems`` draws the problem that a user states, ``forms`` the way in which it
reaches the library, and ``questions`` an application with its exact answer. ``verdicts`` runs a
case and judges it. A new feature joins as one more choice in one of the first three.

To look at one case, run this in tests/:
``python -c "from fuzzer.verdicts import judged; print(judged(17))"``
"""
