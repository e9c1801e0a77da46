"""The Debian package, installed in an overlay that vanishes with the test's mount namespace."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]

# $0 is a folder with the package, the files to hide and the script to run; $1 is the checkout.
OVERLAY = """
cd "$0"
mkdir layers root
mount -t tmpfs layers layers
mkdir layers/upper layers/work
mount -t overlay -o lowerdir=/,upperdir=layers/upper,workdir=layers/work root root
for folder in "$1" /run /tmp; do
  mkdir -p "root$folder"
  mount -t tmpfs empty "root$folder"
done
mount -t proc proc root/proc
mount -t sysfs -o ro sysfs root/sys
mount --bind /dev root/dev
chroot root xargs -d '\\n' rm -f <hidden
cp fairway_*.deb root/tmp
exec chroot root env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin sh -exc "$(cat script)"
"""

SCRIPT = """
cd /tmp
test ! -e /usr/bin/tcpdump
dpkg --no-triggers --path-include='*' -i fairway_*.deb
test -z "$(dpkg --verify fairway)"
id fairway
systemd-analyze verify --man=no fairway.service fairway-prepare.service 2>complaints
if grep fairway complaints; then exit 1; fi
fairway-prepare --help >/dev/null
for file in man/man8/fairway.8.gz bash-completion/completions/fairway fairway/fairway.schema.json \\
    fairway/prometheus/alerts.yml fairway/grafana/fairway.json \\
    doc/fairway/docs/../config/examples/agencies.yaml; do
  test -s /usr/share/$file
done
fairway demo

ip link add name a type veth peer name b
cat >/etc/fairway/router.yaml <<END
version: 1
eal: {hugepages: false}
metrics: off
ports: [{name: a, device: "af_packet:a"}, {name: b, device: "af_xdp:b"},
        {name: c, device: "tap:c"}, {name: d, device: "memif:/run/d"},
        {name: e, device: "net_null0,no-rx=1"}, {name: f, device: "net_pcap0,tx_pcap=/tmp/f"}]
END
fairway run /etc/fairway/router.yaml &
until fairway show ports 2>/dev/null; do kill -0 $!; sleep 0.1; done

dpkg --no-triggers -i fairway_*.deb
fairway show ports >/dev/null
kill $!
wait $!

systemctl enable fairway fairway-prepare
dpkg --no-triggers --purge fairway
test -z "$(find /etc/systemd /usr/bin /usr/sbin /usr/share -maxdepth 3 -name '*fairway*')"
test -s /etc/fairway/router.yaml
"""


def output(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def names_in(relations):
    return re.findall(r"(?:^|[,|])\s*([a-z0-9][a-z0-9+.-]+)", relations)


def packages_beyond(depends):
    """Those installed here that a minimal Debian with these dependencies would lack."""
    rows = [line.split(";") for line in output(
        "dpkg-query", "-Wf", "${Package};${Essential};${Provides};${Depends},${Pre-Depends};"
        "${binary:Package};${db:Status-Status}\n").splitlines() if line.endswith(";installed")]
    by_name = {name: row for row in rows for name in names_in(row[2])} | {r[0]: r for r in rows}
    wanted = depends.split(",") + [row[0] for row in rows if row[1] == "yes"]
    needed = set()
    while wanted:
        row = next((by_name[name] for name in names_in(wanted.pop()) if name in by_name), None)
        if row and row[0] not in needed:
            needed.add(row[0])
            wanted += row[3].split(",")
    return [row[4] for row in rows if row[0] not in needed]


def test_with_only_its_dependencies_it_installs_runs_the_demo_upgrades_and_goes(lab):
    beside = Path(lab.program).parent
    build = beside if (beside / "CMakeCache.txt").exists() else ROOT / "build/release"
    package = output(ROOT / "deploy/package", build, lab.folder).strip()
    spare = packages_beyond(output("dpkg-deb", "--field", package, "Depends"))
    (lab.folder / "hidden").write_text("".join(
        f"{path}\n" for path in output("dpkg", "--listfiles", *spare).splitlines()
        if re.match(r"(/usr)?/(s?bin/|lib/.*\.so(\.|$))", path) and not os.path.isdir(path)))
    (lab.folder / "script").write_text(SCRIPT)
    result = subprocess.run(
        ["unshare", "--mount", "--propagation=private", "--net", "--pid", "--kill-child",
         "sh", "-ec", OVERLAY, lab.folder, ROOT],
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=180)
    print(result.stdout)
    assert result.returncode == 0
    assert "under hfsc" in result.stdout and "the mbuf pool is full" in result.stdout
