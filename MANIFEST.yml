title: gr-stbc
version: 0.1.0
brief: Algebraic space-time codes with exact decoding, on USRPs or in a loopback
tags:
  - mimo
  - space-time-codes
  - ofdm
  - sphere-decoding
  - usrp
author:
  - The gr-stbc developers
copyright_owner:
  - The gr-stbc developers
license: GPL-3.0-or-later
gr_supported_version:
  - v3.10
description: |-
  The Golden code and Golden Reed-Solomon codes for two antennas, and fast-decodable codes for four
  to eight, with vectorised maximum-likelihood and reduced-lattice detectors. A MIMO-OFDM packet
  link carries them, with GRC blocks, a simulator and commands for over-the-air measurements.
