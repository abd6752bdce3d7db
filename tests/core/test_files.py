import pytest

from flowbound.core.errors import InputError
from flowbound.core.files import replacing, write_json


def test_a_failed_write_leaves_the_old_file(here):
    def write_half():
        with replacing("plan.json") as scratch:
            scratch.write_text("ha")
            raise KeyboardInterrupt

    (here / "plan.json").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert {path.name: path.read_text() for path in here.iterdir()} == {"plan.json": "old"}


@pytest.mark.parametrize(("path", "remedy"), [(".", "name a file"), ("no/x.json", "create it")])
def test_a_bad_place_has_a_remedy(here, path, remedy):
    with pytest.raises(InputError, match=remedy):
        write_json(path, {})
