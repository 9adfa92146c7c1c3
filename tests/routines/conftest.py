import pytest


@pytest.fixture
def write(tmp_path):
    """Writes files, given by path, into a routines folder and returns it."""

    def write(files):
        folder = tmp_path / "routines"
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder

    return write
