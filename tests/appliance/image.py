"""A Debian root and disk for the guest, kept until the packages that it needs change."""

import shutil
import subprocess

BASE = ["linux-image-amd64", "systemd-sysv", "udev", "dbus", "qemu-guest-agent", "procps",
        "iptables", "frr", "bird2"]
# The guest boots from virtio alone, which spares it unpacking every driver under emulation.
SMALL_INITRD = ('cd "$1" && mkdir -p etc/initramfs-tools/conf.d usr/share/initramfs-tools/modules.d'
                " && echo MODULES=list > etc/initramfs-tools/conf.d/lab"
                " && printf 'virtio_pci\\nvirtio_blk\\next4\\n'"
                " > usr/share/initramfs-tools/modules.d/lab")


def needs_of(package):
    fields = [subprocess.check_output(["dpkg-deb", "--field", package, name], text=True)
              for name in ("Depends", "Recommends")]
    return {relation.split()[0] for field in fields for relation in field.split(",")}


def make_root(folder, suite, packages):
    """With what the packages need, but not the packages: the guest installs those itself."""
    root, stamp = folder / f"root-{suite}", folder / f"root-{suite}.packages"
    wanted = set(BASE).union(*map(needs_of, packages))
    if not stamp.exists() or not wanted <= set(stamp.read_text().split(",")):
        stamp.unlink(missing_ok=True)
        subprocess.run(["rm", "-rf", "--one-file-system", root], check=True)
        subprocess.run(["unshare", "--mount", "mmdebstrap", "--quiet", "--variant=apt",
                        "--dpkgopt=force-unsafe-io", f"--include={','.join(sorted(wanted))}",
                        f"--setup-hook={SMALL_INITRD}", suite, root], check=True)
        stamp.write_text(",".join(sorted(wanted)))
    return root


def make_disk(root, packages, disk):
    """`packages` maps a name under /root to each file."""
    (root / "etc/fstab").write_text("/dev/vda / ext4 defaults 0 0\n")
    (root / "etc/hostname").write_text("guest\n")
    # Their own tests turn them on.
    for daemon in "frr", "bird":
        (root / f"etc/systemd/system/multi-user.target.wants/{daemon}.service").unlink(
            missing_ok=True)
    for name, package in packages.items():
        shutil.copy(package, root / "root" / name)
    subprocess.run(["mke2fs", "-q", "-t", "ext4", "-d", root, disk, "3G"], check=True,
                   stdout=subprocess.DEVNULL)
