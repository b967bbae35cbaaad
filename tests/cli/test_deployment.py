"""The demo from an installed wheel, and the commands of docker-compose.yml run natively."""

import re
import shlex
import shutil
import site as python_site
import subprocess
import sys
import venv
from pathlib import Path

import yaml

from tests.support.edf import seizure_edf
from tests.support.site import ICTALENS, free_port, prepared_site, wait_until

ROOT = Path(__file__).parents[2]


def installed_wheel(folder):
    """The `ictalens` of a new environment that has only our wheel, and borrows this one's libraries."""
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    venv.create(folder / "venv")
    python = folder / "venv/bin/python"
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps", "--no-index"]
    subprocess.run([*pip, *folder.glob("*.whl")], check=True)
    (packages,) = folder.glob("venv/lib/*/site-packages")
    (packages / "libraries.pth").write_text(python_site.getsitepackages()[0])
    lend_compiled_kernels(ROOT / "backend/ictalens", packages / "ictalens")
    assert "CHB-MIT" in (packages / "ictalens/detectors/shipped/CREDITS.md").read_text()
    return folder / "venv/bin/ictalens"


def lend_compiled_kernels(checkout, installed):
    """Saves a minute of compiling. Numba trusts its cache if the source file's time is the same."""
    for cached in checkout.rglob("*.nb[ic]"):
        source = cached.parents[1] / f"{cached.name.partition('.')[0]}.py"
        if source.exists():
            shutil.copy(cached, installed / cached.relative_to(checkout))
            shutil.copystat(source, installed / source.relative_to(checkout))


def test_the_wheel_s_demo_analyses_simulated_patients_apart_from_real_data(tmp_path):
    with prepared_site(tmp_path / "data", ICTALENS_DATABASE_URL=f"sqlite:///{tmp_path}/real.sqlite") as site:
        site.serve("--demo", command=[installed_wheel(tmp_path / "wheel")])
        link = re.search(r"http\S+code=\S+", site.log.read_text())[0]
        browser = site.client()
        assert browser.get(link).headers["Location"] == "/demo"
        assert "has been used" in site.client().get(link).text
        assert browser.get(f"{site.url}/static/js/viewer/main.js").is_success

        recordings = browser.items("/recordings")
        assert [(each["simulated"], len(each["channels"])) for each in recordings] == [(True, 20)] * 3
        assert browser.get(site.url).text.count(">Simulated<") == 3
        wait_until(lambda: browser.read("/evaluation", detector="imf-voe")["total"]["recordings"] == 3, timeout_s=300)
        wait_until(lambda: browser.read("/evaluation", detector="auto")["total"]["recordings"] == 3)
        results = [browser.read("/evaluation", detector=name) for name in ("auto", "imf-voe")]
        assert [(each["data"], each["total"]["unreviewed"]) for each in results] == [("simulated", 2), ("simulated", 7)]
        assert "detection=" in browser.get(f"{site.url}/demo").headers["Location"]
        assert [path.name for path in site.data_dir.iterdir()] == ["demo"]
        assert not (tmp_path / "real.sqlite").exists()


def test_a_real_installation_has_no_demo_page(site):
    assert site.client("admin").get(f"{site.url}/demo").status_code == 404


def test_the_compose_file_has_no_default_password_and_the_image_no_root():
    text = (ROOT / "docker-compose.yml").read_text()
    assert set(re.findall(r"\$\{\w*PASSWORD(..)", text)) == {":?"}
    assert re.search(r"^USER (?!root)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    services = yaml.safe_load(text)["services"]
    assert {name for name, service in services.items() if "healthcheck" not in service} == {"migrate"}


def test_the_compose_commands_and_health_checks_work_natively(tmp_path, postgres_url):
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    with prepared_site(tmp_path / "data", postgres_url) as site:
        assert {name for name, value in services["api"]["environment"].items() if value} <= set(site.environment)

        def natively(command):
            """On loopback and a free port, which in a container it need not be."""
            ports = {"8000": site.port, "9100": free_port()}
            text = re.sub("8000|9100", lambda port: str(ports[port[0]]), shlex.join(command))
            text = text.replace("0.0.0.0", "127.0.0.1")
            program, *arguments = shlex.split(text)
            return [*{"ictalens": ICTALENS, "python": [sys.executable]}[program], *arguments]

        def is_healthy(name):
            check = natively(services[name]["healthcheck"]["test"][1:])
            return subprocess.run(check, env=site.environment, capture_output=True).returncode == 0

        subprocess.run(natively(services["migrate"]["command"]), env=site.environment, check=True)
        assert not is_healthy("api")
        site.spawn("server", natively(services["api"]["command"]))
        site.spawn("worker", natively(services["worker"]["command"]))
        wait_until(lambda: is_healthy("api") and is_healthy("worker"))
        assert len(site.client("technologist").analysed(seizure_edf(150, [(90, 30)]))[1]) == 1
        site.kill(site.processes["redis"])
        assert not is_healthy("worker")
