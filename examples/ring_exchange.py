"""Four-spin ring exchange on a Hubbard plaquette, against its leading order of 80 t⁴/U³."""

import swt_cirq as swt

# OpenFermion numbers the sites row by row, so this is the way round the square.
RING = (0, 1, 3, 2)


def main(strengths=(6, 8, 12, 20, 50)):
    print(f"{'U/t':>5}{'J':>11}{'K':>11}{'K/J':>8}{'K U³/t⁴':>10}")
    scaled = []
    for u in strengths:
        couplings = swt.solve_exact(swt.models.hubbard(2, 2, u=u)).couplings()
        j, k = couplings.exchange[0, 1], couplings.ring[RING]
        scaled.append(k * u**3)
        print(f"{u:>5}{j:>11.6f}{k:>11.6f}{k / j:>8.3f}{scaled[-1]:>10.2f}")
    return scaled


if __name__ == "__main__":
    main()
