"""Dispersion roots, one floe, and many floes in a finite or an endless band.

"The paper" is Montiel, Squire and Bennetts, *Reflection and transmission of ocean wave spectra by a band of
randomly distributed ice floes*. Its depth h and thickness D are H and h here.

    its equations   1-3    5, 8               9            10             6, 7, 12-14
    module          floe   beam, multipoles   multipoles   graf, finite   solution

An endless band is solved at once by ``endless``, or strip by strip by ``sweep``, behind ``endless_band``.
Once a band is solved, ``elevation`` gives the water's surface, and ``plates`` the ``bending`` of each floe.

"DLMF" is the NIST Digital Library of Mathematical Functions. Tolerances and sizes that name no source are
our own choices; the comment beside each gives the reason.
"""
