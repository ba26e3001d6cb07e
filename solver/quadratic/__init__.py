"""Quadratic problems with quadratic equalities (Orsi, Mahony and Moore): minimise x'A₀x subject to x'Aᵢx = cᵢ."""
