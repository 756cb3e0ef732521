import pytest
from sites import EXAMPLE, best, cli, write_site

from parksweep.sweep import InputError, load_study


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("battery.cost_per_kwhh=3", "battery.cost_per_kwhh: unknown key. Did you mean cost_per_kwh?"),
        (
            "battery.charge_efficiency=92",
            "battery.charge_efficiency: is a fraction, not a percentage: for 92 % write 0.92",
        ),
        ("battery.charge_efficiency=0", "battery.charge_efficiency: should be greater than or equal to 0.01"),
        ("battery.soc_start=true", "should be a number, not true"),
        ("battery.soc_min=1", "soc_min (1) must be below soc_max (1)"),
        ("finance.discount_rate=.nan", "finance.discount_rate: should be a finite number"),
        ("finance=3", "finance: should hold keys and their values"),
        ("size.pv_kw={min: 5, max: 1}", "size.pv_kw: min (5) is above max (1)"),
        ("size.pv_kw=lots", "size.pv_kw: should be a valid number, not 'lots'"),
        ("size.pv_kw={mx: 5}", "size.pv_kw.mx: unknown key. Did you mean max?"),
        ("site.step_minutes=20", "should be 15, 30 or 60"),
        ("site.timezone=Europe/Berlinn", "Did you mean Europe/Berlin?"),
        ("site.load.file=sight.csv", "sight.csv: there is no such file"),
        ("site.partial_year=false", "covers 2 days from 2023-01-02"),
        ("pv.weather=w.epw", "pv: needs either profile or weather"),
        ("pv.profile.rated_kw=null", "set pv.profile.rated_kw"),
        ("battery=null", "battery: is missing"),
        ("tariff.periods.night.hours=[21:00-08:00]", "no period covers 20:00-21:00 on Monday 2023-01-02"),
        ("tariff.periods.day.hours=8-20", 'Write it like "07:00-09:30"'),
        ("tariff.periods.day.dates=[13-01]", "'13-01' is not a date"),
        ("tariff.periods.noon.price=1", "'noon' is neither a number from 0 to 1 nor the name"),
        ("solver.name=nosuch", "Pyomo finds no solver 'nosuch'"),
        ("solver.audit_days=some", "solver.audit_days: should be 'all'"),
        ("name", "write KEY=VALUE"),
        ("name=[", "not valid YAML"),
    ],
)
def test_bad_study_is_refused_with_its_cause_before_ray_starts(tmp_path, monkeypatch, change, words):
    monkeypatch.setattr("parksweep.sweep.running.open_pool", lambda *_: pytest.fail("the pool was opened"))
    ended = cli("run", write_site(tmp_path), "-o", tmp_path / "out.nc", "--set", change)
    assert ended.exit_code == 2
    assert words in ended.stderr
    assert not list(tmp_path.glob("out*"))


def test_all_faults_are_reported_at_once_with_their_lines(tmp_path):
    text = EXAMPLE.read_text("utf-8").replace("soc_max", "soc_maks").replace("rate: 0.07", "rate: 7")
    (tmp_path / "s.yaml").write_text(text, "utf-8")
    lines = [
        next(at for at, line in enumerate(text.splitlines(), 1) if word in line) for word in ("soc_maks", "rate: 7")
    ]
    with pytest.raises(InputError) as refused:
        load_study(tmp_path / "s.yaml")
    assert str(refused.value).splitlines() == [
        f"{tmp_path / 's.yaml'}, line {lines[0]}: battery.soc_maks: unknown key. Did you mean soc_max?",
        f"{tmp_path / 's.yaml'}, line {lines[1]}: finance.discount_rate: "
        "is a fraction, not a percentage: for 7 % write 0.07.",
    ]


BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "this is not a study"),
        (b"name: a\nname: b\n", "line 2: not valid YAML"),
        (b"site:\n\tload: x\n", "line 2: not valid YAML"),
        (b"name: !!python/object/apply:os.getcwd []\n", "not valid YAML"),
        (b"name: M\xfcller\n", "line 1: this is not UTF-8"),
        (b"extends: s.yaml\n", "not one that leads back here"),
        (BOMB.encode(), "Remove the nested aliases"),
        (b"#" * 1_000_001, "at most 1 MB"),
    ],
    ids=range(8),
)
def test_file_that_is_no_study_is_refused(tmp_path, content, words):
    (tmp_path / "s.yaml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_study(tmp_path / "s.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_study_saved_on_windows_loads(tmp_path, encoding):
    (tmp_path / "s.yaml").write_text(EXAMPLE.read_text("utf-8"), encoding, newline="\r\n")
    assert load_study(tmp_path / "s.yaml").settings == load_study(EXAMPLE).settings


def test_overrides_as_a_mapping_and_as_strings_agree(tmp_path):
    study = write_site(tmp_path)
    mapped = load_study(study, {"tariff.periods.1.price": 0.7, "size.pv_kw": {"max": 9}, "forecast.bias": 0.1})
    assert (
        mapped.settings
        == load_study(study, ["tariff.periods.day.price=0.7", "size.pv_kw.max=9", "forecast.bias=.1"]).settings
    )
    assert mapped.settings.tariff.periods[1].price == 0.7


def test_study_extends_one_in_another_folder(tmp_path):
    write_site(tmp_path, sweep={"axes": {"size.battery_kw": [1, 2]}})
    (tmp_path / "more").mkdir()
    (tmp_path / "more" / "s.yaml").write_text("extends: ../study.yaml\nsize: {battery_kwh: 100}\n")
    assert float(best(tmp_path / "more" / "s.yaml")["bill"]) == pytest.approx(365 * (720 - 40))


def test_site_without_pv_needs_no_pv_section(tmp_path):
    assert float(best(write_site(tmp_path), {"pv": None})["bill"]) == pytest.approx(365 * 640)
