"""Unpacks Debian's packages for any processor into a folder, as any user, from this machine's own mirrors."""

import shutil
import subprocess
import sys

SUITE, PYTHON = "trixie", "python3.13"
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def sources():
    """apt's lines for SUITE and its security updates."""
    listed = output("apt-get", "indextargets", "--format", "$(LABEL)|$(REPO_URI)").splitlines()
    mirrors = dict(line.split("|", 1) for line in listed)
    if "Debian" not in mirrors:
        sys.exit("apt knows no Debian mirror. Build on Debian, after apt-get update.")
    suites = {"Debian": SUITE, "Debian-Security": f"{SUITE}-security"}
    return "".join(
        f"deb [signed-by={KEYRING}] {mirrors[label]} {suite} main\n"
        for label, suite in suites.items()
        if label in mirrors
    )


def unpack(architecture, packages, cache):
    """The folder that holds `packages` and all they depend on. It is made once, under `cache`."""
    home = cache / architecture
    root, stamp, wanted = home / "root", home / "packages", " ".join([SUITE, *packages])
    if stamp.exists() and stamp.read_text() == wanted:
        return root
    shutil.rmtree(home, ignore_errors=True)
    for name in ("lists/partial", "archives/partial", "none", "root"):
        (home / name).mkdir(parents=True)
    (home / "sources.list").write_text(sources())
    (home / "status").touch()
    settings = {
        "APT::Architecture": architecture,
        "APT::Architectures": architecture,
        "APT::Sandbox::User": "root",
        "Acquire::Languages": "none",
        "Debug::NoLocking": "true",
        "Dir::Cache": home,
        "Dir::State": home,
        "Dir::State::status": home / "status",
        "Dir::Etc::SourceList": home / "sources.list",
        "Dir::Etc::SourceParts": home / "none",
        "Dir::Etc::PreferencesParts": home / "none",
    }
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
    output(*apt, "update", "--error-on=any")
    output(*apt, "install", "--download-only", "--no-install-recommends", *packages)
    archives = sorted(home.glob("archives/*.deb"))
    for archive in archives:
        output("dpkg-deb", "--extract", archive, root)
    (root / "versions").write_text("".join(output("dpkg-deb", "--show", archive) for archive in archives))
    shutil.rmtree(home / "lists")
    stamp.write_text(wanted)
    return root
