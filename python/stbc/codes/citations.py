"""Where the catalogue's codes come from, and how far each was checked."""

UNCHECKED = "not checked against the original paper"


def _unchecked(source: str, remark: str = "") -> str:
    return f"{source} ({UNCHECKED}{'; ' * bool(remark)}{remark})"


GOLDEN = (
    'Belfiore, Rekaya, Viterbo, "The Golden Code: A 2x2 Full-Rate Space-Time Code with '
    'Non-Vanishing Determinants"'
)
DTB = f"Damen, Tewfik, Belfiore, as given in {GOLDEN}"
FAST = (
    'Vehkalahti, Hollanti, Oggier, "Fast-Decodable Asymmetric Space-Time Codes from Division '
    'Algebras"'
)
ADAPTED = f"This project's variant of a code in {FAST}"
VBLAST = "Plain spatial multiplexing, as in V-BLAST (Wolniansky, Foschini, Golden, Valenzuela)"

SR = _unchecked(
    'Srinath, Rajan, "Low ML-Decoding Complexity, Large Coding Gain, Full-Rate, Full-Diversity '
    'STBCs for 2x2 and 4x2 MIMO Systems"'
)
BHV = _unchecked('Biglieri, Hong, Viterbo, "On Fast-Decodable Space-Time Block Codes"')
SILVER = _unchecked(
    'Tirkkonen, Hottinen, Wichman, "Multi-antenna Transceiver Techniques for 3G and Beyond"'
)
SEZGINER_SARI = _unchecked(
    'Sezginer, Sari, "Full-Rate Full-Diversity 2x2 Space-Time Codes of Reduced Decoder Complexity"'
)
WIMAX = _unchecked("IEEE 802.16e-2005, matrix C for two antennas")
TAROKH = _unchecked(
    'Tarokh, Jafarkhani, Calderbank, "Space-Time Block Codes from Orthogonal Designs"'
)
GANESAN_STOICA = _unchecked('Ganesan, Stoica, "Space-Time Block Codes: A Maximum SNR Approach"')
JAFARKHANI = _unchecked(
    'Jafarkhani, "A Quasi-Orthogonal Space-Time Block Code"', "it agrees with IT++"
)
SU_XIA = _unchecked(
    'Su, Xia, "Signal Constellations for Quasi-Orthogonal Space-Time Block Codes With Full '
    'Diversity"'
)
CIOD = _unchecked('Khan, Rajan, "Single-Symbol Maximum Likelihood Decodable Linear STBCs"')
DSTTD = _unchecked("Texas Instruments, 3GPP R1-01-0458", "it agrees with IT++")
DJABBA = _unchecked('Hottinen, Tirkkonen, "Precoder Designs for High Rate Space-Time Block Codes"')
MIMO3D = _unchecked(
    'Nasser, Helard, Crussiere, "3D MIMO Scheme for Broadcasting Future Digital TV in Single '
    'Frequency Networks"'
)
IA_MAX = _unchecked(
    'Hollanti, Lu, "Construction Methods for Asymmetric and Multiblock Space-Time Codes"',
    "the maximal order and its basis are our choice",
)
_PERFECT = 'Oggier, Rekaya, Belfiore, Viterbo, "Perfect Space-Time Block Codes"'
PERFECT = _unchecked(_PERFECT)
PERFECT6 = _unchecked(_PERFECT, "the ideal's basis is our choice")
DAST = _unchecked('Damen, Abed-Meraim, Belfiore, "Diagonal Algebraic Space-Time Block Codes"')
TAST = _unchecked(
    'El Gamal, Damen, "Universal Space-Time Coding"',
    "no published invariant confirms it, and the phases for four antennas are our choice",
)
TRELLIS = _unchecked(
    'Hong, Viterbo, Belfiore, "Golden Space-Time Trellis Coded Modulation"',
    "the labelling is our choice",
)
