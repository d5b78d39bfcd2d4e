import pytest

from unshuffle._cli.arguments import build_parser
from unshuffle._cli.inputs import read_job


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads two files' contents as `unshuffle fit` would."""
    folder = tmp_path_factory.mktemp("files")

    def read(x, y, *options):
        for name, content in (("X", x), ("Y", y)):
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        paths = [str(folder / name) for name in "XY"]
        return read_job(build_parser().parse_args(["fit", *paths, "-o", "unused", *options]))

    return read
