"""The web page in headless Chromium, against a real server."""

import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from robustcs import solve
from robustcs.noise import Stable, estimate_noise, sample
from tests.service.harness import Server

rng = np.random.default_rng(0)
A = rng.standard_normal((40, 64)) / 6
X = np.zeros(64)
X[[5, 20, 50]] = [3, -2, 4]
Y = A @ X + 0.01 * rng.standard_normal(40)
Y[[7, 30]] += [50, -80]
MARKUP = "<img src=x onerror=alert(1)>"


def upload(name, content):
    if isinstance(content, np.ndarray):
        np.save(buffer := io.BytesIO(), content)
        content = buffer.getvalue()
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose_files(page, A=A, y=Y):
    page.get_by_label("Matrix A").set_input_files(upload("A.npy", A))
    page.get_by_label("Measurements y").set_input_files(upload("y.npy", y))


def choose_algorithm(page, name, **params):
    page.get_by_label("Algorithm").select_option(name)
    if page.locator("#parameters").get_attribute("open") is None:
        page.get_by_text("Parameters", exact=True).click()
    for parameter, value in params.items():
        page.get_by_label(parameter, exact=True).fill(str(value))


def wait_for_results(page, count=1):
    expect(page.get_by_role("group", name="Download")).to_have_count(count)


def figure(page, name):
    return (
        page.locator(".figures > div", has=page.get_by_text(name, exact=True)).locator("dd").first
    )


def points(path):
    pairs = re.findall(r"(-?[\d.]+),(-?[\d.]+)", path.get_attribute("d"))
    return np.array(pairs, float)


def drop(page, zone, files):
    script = """files => {
        const transfer = new DataTransfer();
        for (const {name, bytes} of files)
            transfer.items.add(new File([new Uint8Array(bytes)], name));
        return transfer;
    }"""
    listed = [{"name": file["name"], "bytes": list(file["buffer"])} for file in files]
    page.dispatch_event(zone, "drop", {"dataTransfer": page.evaluate_handle(script, listed)})


@pytest.fixture
def home(page, server):
    page.goto(server.url)
    expect(page.get_by_label("Algorithm")).to_have_value("auto")
    return page


def test_an_example_by_keyboard_on_a_narrow_screen(page, server):
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(server.url)
    expect(page.get_by_label("Algorithm")).to_have_value("auto")
    for _ in range(5):
        page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Spike deconvolution")).to_be_focused()
    page.keyboard.press("Enter")
    wait_for_results(page)

    expect(page.get_by_role("article")).to_be_focused()
    expect(page.get_by_role("heading", name="auto")).to_be_in_viewport()
    assert float(figure(page, "Signal to error").inner_text().split()[0]) > 20
    for mark in ("band.estimate", "line.truth", "dots.outlier", "line.sas", "dots.observed"):
        assert len(points(page.locator(f"path.{mark}"))) > 5
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert all(address.startswith(server.url) for address in addresses)


def test_dropped_files_are_solved_drawn_downloaded_and_reopened(home, server):
    text = "time;volts\n" + "".join(f"{k};{value!r}\n" for k, value in enumerate(Y.tolist()))
    drop(home, "#files", [upload("table.csv", text.encode()), upload("matrix.npy", A)])
    home.get_by_label("Variable or column of y").fill("volts")
    choose_algorithm(home, "l1-l1", lam=0.6)
    click(home, "Reconstruct")
    wait_for_results(home)
    expected = solve(A, Y, "l1-l1", {"lam": 0.6})

    with home.expect_download() as download:
        click(home, ".npy")
    np.testing.assert_allclose(np.load(download.value.path()), expected.x, atol=1e-9)

    link = home.url
    home.goto(server.url)
    home.locator(f"a[href='{link[link.index('#') :]}']").click()
    wait_for_results(home)
    drawn = points(home.get_by_role("img", name="Signal x").locator("path.line"))
    assert np.corrcoef(drawn[:, 1], expected.x)[0, 1] < -0.9999  # pixels count downwards
    measurements = home.get_by_role("img", name="Measurements y")
    line, dots = points(measurements.locator("path.line")), points(measurements.locator(".dots"))
    good = np.abs(Y) < 5
    assert np.corrcoef(line[good, 1], Y[good])[0, 1] < -0.9999
    assert {7, 30} <= set(expected.outliers)
    np.testing.assert_array_equal(dots[:, 0], line[expected.outliers, 0])


def test_algorithms_side_by_side(home, server):
    names = [entry["name"] for entry in server.http.get("/algorithms").json()]
    expect(home.locator("#algorithm option")).to_have_text(names)
    choose_files(home)
    for count, (name, lam) in enumerate([("lasso", 1), ("l1-l1", 0.5), ("l1-l1", 2)], 1):
        choose_algorithm(home, name, lam=lam)
        click(home, "Add to comparison")
        wait_for_results(home, count)
    home.reload()
    wait_for_results(home, 3)
    rows = home.get_by_role("region", name="Comparison").get_by_role("rowheader")
    expect(rows).to_have_text(["lasso", "l1-l1, lam = 0.5", "l1-l1, lam = 2"])
    first, second, _ = (card.bounding_box() for card in home.get_by_role("article").all())
    assert first["y"] == second["y"]
    assert first["x"] + first["width"] < second["x"]
    home.get_by_role("button", name="Close").first.click()
    expect(rows).to_have_count(2)


def test_every_parameter_has_a_field(home, server):
    for entry in server.http.get("/algorithms").json():
        home.get_by_label("Algorithm").select_option(entry["name"])
        labels = home.locator("#parameter-fields label").all_text_contents()
        assert sorted(labels) == sorted(entry["params"]["properties"])


def test_convergence_is_live_and_a_job_can_be_cancelled(home, server):
    choose_files(home)
    choose_algorithm(home, "smoothed-apg", lam=0.01, tol=0, max_iter=10**7)
    click(home, "Reconstruct")
    curve = home.get_by_role("img", name="Convergence").locator("path.line")
    expect(curve).to_be_attached()
    expect(curve).not_to_have_attribute("d", curve.get_attribute("d"))
    expect(home.get_by_role("status")).to_have_text("running")
    click(home, "Cancel")
    expect(home.get_by_role("status")).to_have_text("cancelled")
    assert server.http.get(f"/jobs/{home.url.split('=')[1]}").json()["status"] == "cancelled"


def test_complex_images_for_several_signals(home):
    choose_files(home, y=np.stack([Y, 1j * Y[::-1]], axis=1))
    home.get_by_label("Shape of x").fill("4 x 16")
    choose_algorithm(home, "lasso", lam=1, max_iter=1)
    click(home, "Reconstruct")
    wait_for_results(home)
    expect(home.get_by_role("status")).to_have_text("not converged")
    home.get_by_role("combobox", name="Signal").select_option("1")
    canvas = home.get_by_role("img", name="Image |x|")
    pixels = canvas.evaluate("c => [...c.getContext('2d').getImageData(0, 0, 16, 4).data]")
    result = home.request.get(home.url.replace("#jobs=", "jobs/") + "/result").json()
    x = np.hypot(result["x"]["real"], result["x"]["imag"])[..., 1].ravel()
    np.testing.assert_allclose(pixels[::4], 255 * (x - x.min()) / np.ptp(x), atol=1)


def test_errors_are_in_the_servers_words_and_stay_text(home, server):
    alert = home.locator("#problem-error")
    click(home, "Reconstruct")
    expect(alert).to_contain_text("Choose an example")
    choose_files(home, y=Y[:-1])
    click(home, "Reconstruct")
    expect(alert).to_have_text("y has 39 values but A has 40 rows")

    home.get_by_label("Measurements y").set_input_files(upload(f"{MARKUP}.csv", b"1\n2\nx3\n4\n"))
    click(home, "Reconstruct")
    expect(alert).to_contain_text(f"{MARKUP}.csv")
    expect(alert.locator("img")).to_have_count(0)

    choose_files(home)
    choose_algorithm(home, "l1-l1", lam="plenty")
    click(home, "Reconstruct")
    expect(alert).to_contain_text("params.lam")
    expect(home.get_by_label("lam", exact=True)).to_have_attribute("aria-invalid", "true")

    unknown = "0" * 32
    home.goto(f"{server.url}/#jobs={unknown}")
    detail = server.http.get(f"/jobs/{unknown}").json()["detail"]
    expect(home.get_by_role("article").get_by_role("alert")).to_have_text(detail)


def test_a_noise_file_is_fitted_and_passed_to_lp_adm(home):
    samples = sample(Stable(alpha=1.3, gamma=0.5), 500, seed=0)
    drop(home, "#noise-drop", [upload(f"{MARKUP}.npy", samples)])
    home.get_by_label("Method").select_option("ecf")
    click(home, "Fit noise")
    expect(home.get_by_role("heading", name=f"Noise in {MARKUP}.npy")).to_be_visible()
    alpha = float(figure(home, "Tail index α").inner_text())
    assert alpha == pytest.approx(estimate_noise(samples, "ecf").alpha, abs=0.006)

    click(home, "Use in lp-adm: mixture")
    choose_files(home)
    click(home, "Reconstruct")
    wait_for_results(home)
    home.get_by_text("Values used").click()
    expect(home.get_by_role("row", name="noise")).to_contain_text('"kind":"mixture"')


def test_api_keys(page, tmp_path):
    with Server(tmp_path, api_keys="sesame", workers=0) as locked:
        page.goto(locked.url)
        for key in ("wrong", "sesame"):
            expect(page.get_by_label("API key")).to_be_focused()
            expect(page.locator("#page-error")).to_contain_text("key")
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")
        expect(page.get_by_label("Algorithm")).to_have_value("auto")
        click(page, "ECG")
        expect(page.get_by_role("status")).to_have_text("queued")
        page.reload()
        click(page, "Cancel")
        expect(page.get_by_role("status")).to_have_text("cancelled")
        expect(page.locator("#page-error")).to_be_empty()
