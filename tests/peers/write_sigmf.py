"""Describes a file of cs16 samples with the `sigmf` package: write_sigmf.py DATA RATE HERTZ TIME."""

import sys

from sigmf import SigMFFile  # type: ignore[import-untyped]


def main(data: str, rate: str, hertz: str, time: str) -> None:
    recording = SigMFFile(
        data_file=data, global_info={"core:datatype": "ci16_le", "core:sample_rate": float(rate)}
    )
    recording.add_capture(0, metadata={"core:frequency": float(hertz), "core:datetime": time})
    recording.validate()
    recording.tofile(data.removesuffix("-data") + "-meta")


if __name__ == "__main__":
    main(*sys.argv[1:])
