"""`vagrant/vm` takes only an image that it has checked. `vagrant/try-in-qemu` boots one."""

import hashlib
import os
import subprocess
from pathlib import Path

import pytest
import yaml

VAGRANT = Path(__file__).parents[1] / "vagrant"
IMAGE = b"an image"
SUM = hashlib.sha512(IMAGE).hexdigest()
OTHER_SUM = hashlib.sha512(b"another").hexdigest()


@pytest.fixture
def vm(tmp_path):
    """Runs the script in a folder that has an image, with a `qemu-img` that does nothing."""
    (tmp_path / "my image.qcow2").write_bytes(IMAGE)
    (tmp_path / "qemu-img").write_text("#!/bin/sh\n")
    (tmp_path / "qemu-img").chmod(0o755)

    def run(*arguments, **variables):
        env = {
            "PATH": f"{tmp_path}:{os.environ['PATH']}",
            "ORBITGATE_IMAGE": "my image.qcow2",
            "ORBITGATE_VM_FOLDER": str(tmp_path),
        }
        command = [VAGRANT / "vm", *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=env | variables, capture_output=True, text=True, check=False
        )

    return run


@pytest.mark.parametrize("mark", [" ", "*"])
def test_an_image_is_checked_against_its_own_line_of_the_sums(vm, tmp_path, mark):
    sums = f"{OTHER_SUM}  not my image.qcow2\n{SUM} {mark}my image.qcow2\n"
    (tmp_path / "SHA512SUMS").write_text(sums)
    assert vm("fetch", "disk").returncode == 0
    assert (tmp_path / "disk").read_bytes() == IMAGE


def test_the_user_may_give_the_sum(vm):
    assert vm("fetch", "disk", ORBITGATE_IMAGE_SHA512=SUM.upper()).returncode == 0


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"ORBITGATE_IMAGE_SHA512": OTHER_SUM}, f"should be {OTHER_SUM}"),
        ({}, "Give its sum in ORBITGATE_IMAGE_SHA512"),
        ({"ORBITGATE_IMAGE": "absent"}, "there is no file absent"),
    ],
)
def test_an_image_that_fails_the_check_leaves_no_disk(vm, tmp_path, variables, message):
    result = vm("fetch", "disk", **variables)
    assert result.returncode == 2
    assert message in result.stderr
    assert list(tmp_path.glob("disk*")) == []


def test_destroy_spares_other_files_and_a_program_that_has_qemus_old_number(vm, tmp_path):
    (tmp_path / "disk.qcow2").touch()
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as other:
        (tmp_path / "pid").write_text(str(other.pid))
        assert vm("destroy").returncode == 0
        assert other.poll() is None
    assert sorted(path.name for path in tmp_path.iterdir()) == ["my image.qcow2", "qemu-img"]


def test_the_cloud_init_file_allows_no_password_and_leaves_the_keys_to_the_launcher():
    text = (VAGRANT / "cloud-init.yaml").read_text()
    config = yaml.safe_load(text)
    assert text.startswith("#cloud-config\n")
    assert config["ssh_pwauth"] is False
    assert not config.keys() & {"password", "chpasswd", "user", "users", "ssh_authorized_keys"}
