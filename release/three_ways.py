"""Runs the README's three ways in, and prints the pairs that they give.

Run it in a folder that has a copy of README.md and examples/.
"""

import json
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import pandas as pd


def main() -> None:
    section = Path("README.md").read_text("utf-8").split("## Three ways in")[1].split("\n## ")[0]
    pairs: list[Any] = []
    names: dict[str, Any] = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL):
        if language == "python":
            with redirect_stdout(sys.stderr):
                exec(code, names)
            pairs += [names["result"].pairing.tolist(), list(map(int, names.get("cols", [])))]
            continue
        program, *words = shlex.split(code)
        subprocess.run([Path(sys.executable).with_name(program), *words], stdout=2, check=True)
        folder = Path(words[words.index("-o") + 1])
        pairs.append(pd.read_csv(folder / "pairing.csv")["x_row"].tolist())
        pairs.append(pd.read_csv(folder / "checks.csv")["status"].tolist())
    if len(pairs) != 6:
        sys.exit("the README no longer has three ways in")
    print(json.dumps(pairs), end="")


if __name__ == "__main__":
    main()
