"""Decodes with Phil Karn's libfec, a line of hex in and a line of hex out.

libfec.py viterbi CONSTRAINT   soft bits, 0 to 255, flush included; gives the data
libfec.py rs PARITY            one of ALERT2's blocks; gives it corrected, or "refused"
"""

import ctypes
import sys

FEC = ctypes.CDLL("libfec.so.0")


def viterbi(constraint: int, soft: bytes) -> bytes:
    """The library's default polynomials are ALERT2's."""
    name = f"viterbi2{constraint}"
    steps = len(soft) // 2
    data_bits = steps - (constraint - 1)
    create = getattr(FEC, f"create_{name}")
    create.restype = ctypes.c_void_p
    decoder = ctypes.c_void_p(create(data_bits))
    data = ctypes.create_string_buffer(data_bits // 8)
    getattr(FEC, f"init_{name}")(decoder, 0)
    getattr(FEC, f"update_{name}_blk")(decoder, soft, steps)
    getattr(FEC, f"chainback_{name}")(decoder, data, data_bits, 0)
    return data.raw


def reed_solomon(parity: int, block: bytes) -> bytes | None:
    FEC.init_rs_char.restype = ctypes.c_void_p
    code = FEC.init_rs_char(8, 0x187, 112, 11, parity, 255 - len(block))
    corrected = ctypes.create_string_buffer(block, len(block))
    errors = FEC.decode_rs_char(ctypes.c_void_p(code), corrected, None, 0)
    return None if errors < 0 else corrected.raw


def main() -> None:
    decode = {"viterbi": viterbi, "rs": reed_solomon}[sys.argv[1]]
    for line in sys.stdin:
        decoded = decode(int(sys.argv[2]), bytes.fromhex(line))
        print("refused" if decoded is None else decoded.hex())


if __name__ == "__main__":
    main()
