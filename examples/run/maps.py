"""Run the configurations beside this script, and draw maps of wave height, spread, stress and broken ice.

python examples/run/maps.py -o maps                      # the ice edge, which needs no data
python examples/run/maps.py -o maps --ice ARCTIC20.nc    # and the storm against that file's ice
"""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path

FEW_BINS = f"""
[spectrum]
frequencies = [0.07, 0.09, 0.11, 0.13]
directions = {list(range(0, 360, 30))}
convention = "coming_from"
"""


def with_value(text, key, value):
    return re.sub(rf"(?m)^{key} = .*$", lambda _: f"{key} = {json.dumps(value, ensure_ascii=False)}", text)


def main(argv=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("maps"), help="the folder to write in")
    parser.add_argument("--ice", type=Path, help="the path of metno_Arctic20_1to5Feb_2016.nc")
    parser.add_argument("--quick", action="store_true", help="an hour of a coarse spectrum")
    arguments = parser.parse_args(argv)
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in ("ice_edge", "storm") if arguments.ice else ("ice_edge",):
        text = Path(__file__).with_name(f"{name}.toml").read_text("utf-8")
        if name == "storm":
            text = with_value(text, "ice", str(arguments.ice.resolve()))
        if arguments.quick:
            text = with_value(text, "end", 3600.0) + FEW_BINS
        config, output, picture = (arguments.output / f"{name}.{kind}" for kind in ("toml", "nc", "png"))
        if config.exists() and config.samefile(Path(__file__).with_name(config.name)):
            parser.error("the output folder must not be this script's own")
        config.write_text(text, "utf-8")
        for command, source, target in (("run", config, output), ("plot", output, picture)):
            if status := subprocess.call([sys.executable, "-m", "bandmodule", command, source, "-o", target]):
                return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
