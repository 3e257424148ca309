"""What a program can see of pvsignal: flags, signatures, columns, keys and exit statuses.

Run from the root of the repository, this file writes the fixture of the pvsignal that is installed. An argument names
its folder, if that is not to be the version.
"""

import contextlib
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import click
import pandas as pd
import pyarrow.parquet as pq
from click.testing import CliRunner
from filelock import FileLock

import pvsignal
from pvsignal.cli.main import main

HERE = Path(__file__).resolve().parent
SAMPLE = HERE / "sample.parquet"
EVENT = "Rhabdomyolysis"
CONVERTED_REPORTS = 2000

# Run in this order, in a folder that holds the sample as s.parquet.
LINES = [
    f"fit s.parquet --event {EVENT}",
    f"fit s.parquet --event {EVENT} --all --format json",
    f"fit s.parquet --event {EVENT} --bootstrap 2 -o bootstrap.parquet",
    f"explain s.parquet --event {EVENT} --drug Aspirin",
    f"explain s.parquet --event {EVENT} --drug Aspirin --format json",
    f"timeline s.parquet --event {EVENT} --every year -o timeline.parquet",
    f"path s.parquet --event {EVENT}",
    "events s.parquet --format csv",
    "inspect s.parquet",
    "inspect s.parquet --format json",
    "convert s.parquet -o converted.parquet",
    "simulate --reports 500 -o simulated.parquet --truth truth.csv",
    "scan s.parquet -o old --as-of 1997-12-31 --jobs 1",
    "scan s.parquet -o new --jobs 1",
    "diff old new",
    "diff old new --exit-code --format json",
    "diff new new --exit-code",
    "report new -o report.html",
    "fit s.parquet --drug Aspirin --event Rash --adjust auto --duplicates merge",
    "drugs s.parquet --format csv",
    f"cases s.parquet --event {EVENT} --drug Aspirin",
    f"explain s.parquet --event {EVENT} --drug Cerivastatin --with-drug Gemfibrozil --format json",
    f"interactions s.parquet --event {EVENT} --all --jobs 1",
    "duplicates s.parquet",
    "review new",
    f"review new --event {EVENT} --drug Cerivastatin --decision labelled --by test",
    "review new --history",
    "report new --drug Cerivastatin --period 2000-01-01..2000-12-31 -o periodic.xlsx",
    f"assess s.parquet --event {EVENT} --drug Cerivastatin --format json",
    f"fit s.parquet --event {EVENT} --drug Cerivastatin --by sex",
    "review new --deaths",
    "review new --dismiss",
    "scan s.parquet -o two --interactions --events-from events.txt --jobs 1",
    "index converted.parquet",
    "scan s.parquet -o busy",
    "fit s.parquet --event Unheard",
    "fit absent.csv --event Rash",
    "fit s.parquet --event Rash --criterion unheard",
]
# Later releases must open these, but their columns are pvsignal's own business.
INTERNAL = ("*.html", "*.pvi", "*.txt", "*.xlsx", "arrivals.*", "counts.*", "known.*", "summaries.*", "ledger-*")
MEMBERS = {
    "Reports": ["__len__", "to_frame", "to_parquet"],
    "Scan": ["signals", "pairs", "events", "changes", "scores", "run", "interactions", "unchanged"],
    "Estimate": ["intercept", "beta", "covariance", "standard_errors"],
}


def invoke(*words):
    return CliRunner().invoke(main, list(map(str, words)))


def commands():
    context = click.Context(main, **main.context_settings)
    found = {"": main} | {name: main.get_command(context, name) for name in main.list_commands(context)}
    return {name: _parameters(command, context) for name, command in found.items()}


def _parameters(command, context):
    found, places = {}, iter(range(1, 100))
    for parameter in command.get_params(context):
        info = parameter.to_info_dict()
        default, kind = info["default"], info["type"]
        facts = {
            "values": 0 if info.get("is_flag") else info["nargs"],
            "default": None if default is False or default in ((), []) else default,
            "required": info["required"],
            "repeats": info["multiple"],
            "choices": kind.get("choices") and list(kind["choices"]),
            "least": kind.get("min"),
            "most": kind.get("max"),
        }
        names = [f"argument {next(places)}"] if isinstance(parameter, click.Argument) else parameter.opts
        for name in names:
            found[name] = {key: value for key, value in facts.items() if value is not None and value is not False}
    return found


def signature(function):
    """Each parameter's place, if it has one, and its default."""
    found = {}
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind)
        facts = {"required": True} if one.default is one.empty else {"default": repr(one.default)}
        found[stars or one.name] = {} if stars else facts if one.kind is one.KEYWORD_ONLY else facts | {"place": place}
    return found


def library():
    """The signature of all that is called, and the bases of each error."""
    functions, errors = {}, {}
    for name in pvsignal.__all__:
        value = getattr(pvsignal, name)
        if name in MEMBERS:
            members = {f"{name}.{member}": getattr(value, member, None) for member in MEMBERS[name]}
            functions |= {key: signature(member) for key, member in members.items() if inspect.isfunction(member)}
        elif isinstance(value, type) and issubclass(value, Exception):
            errors[name] = [base.__name__ for base in value.__mro__]
        elif callable(value):
            functions[name] = signature(value)
    return {"functions": functions, "errors": errors}


def keys(value, path=""):
    """The path of every key in a JSON value, with the kinds of value that are found there."""
    if isinstance(value, dict | list):
        inner = value.items() if isinstance(value, dict) else (("[]", one) for one in value)
        return {f"{path}: {type(value).__name__}"}.union(*(keys(one, f"{path}/{key}") for key, one in inner))
    kind = "number" if type(value) in (int, float) else type(value).__name__
    return {path} if value is None else {path, f"{path}: {kind}"}


def shape(value):
    if isinstance(value, pd.DataFrame):
        items = sorted({re.sub(r"\.\d+", ".N", item) for item in value.get("item", [])})
        return {"columns": list(value)} | ({"keys": items} if items else {})
    if isinstance(value, Path) and value.suffix == ".parquet":
        return {"columns": [f"{field.name}: {field.type}".replace("large_", "") for field in pq.read_schema(value)]}
    text = value.read_text(encoding="utf-8") if isinstance(value, Path) else value
    if isinstance(text, str) and not text.startswith(("[", "{")):
        return shape(pd.read_csv(io.StringIO(text))) if text else {}
    found = keys(json.loads(text) if isinstance(text, str) else text)
    return {"keys": sorted(found - {key.partition(": ")[0] for key in found if ": " in key})}


def outputs(folder):
    """Run every command and function, in an empty folder."""
    shutil.copy(SAMPLE, folder / "s.parquet")
    (folder / "events.txt").write_text(EVENT, encoding="utf-8")
    (folder / "busy" / ".pvsignal").mkdir(parents=True)
    found = {}
    with contextlib.chdir(folder), FileLock("busy/.pvsignal/lock"):
        for line in LINES:
            done = invoke(*line.split())
            found[line] = {"status": done.exit_code, **shape(done.stdout)}
        files = [*folder.glob("*.*"), *folder.glob("new/[a-z]*"), *folder.glob("two/interactions.*")]
        public = [file for file in files if not any(map(file.match, INTERNAL))]
        found |= {file.relative_to(folder).as_posix(): shape(file) for file in public}
        return dict(sorted((found | _results()).items()))


def _results():
    reports, counts = pvsignal.read_reports("s.parquet"), ([[0, 0], [1, 0], [0, 1]], [20, 30, 10], [900, 200, 300])
    objects = {"Scan": pvsignal.scan("s.parquet", "new", jobs=1), "Estimate": pvsignal.estimate(*counts, "limit")}
    simulated, truth = pvsignal.simulate(reports=500)
    results = {
        "Reports.to_frame": reports.to_frame(),
        "events": pvsignal.events(reports),
        "drugs": pvsignal.drugs(reports),
        "cases": pvsignal.cases(reports, EVENT, "Aspirin"),
        "case_summary": pvsignal.case_summary(reports, EVENT, "Aspirin"),
        "duplicates": pvsignal.duplicates(reports),
        "interactions": pvsignal.interactions(reports, EVENT, jobs=1),
        "drug_topics": pvsignal.drug_topics(reports, "Sertraline"),
        "assess": pvsignal.assess(reports, EVENT, "Cerivastatin"),
        **{
            f"periodic_report[{name}]": sheet
            for name, sheet in pvsignal.periodic_report("new", "Cerivastatin", "2000-01-01..2000-12-31").items()
        },
        "review_queue": pvsignal.review_queue("new"),
        "review_deaths": pvsignal.review_deaths("new"),
        "decisions": pvsignal.decisions("new"),
        "inspect": pvsignal.inspect(reports),
        "fit": pvsignal.fit(reports, EVENT),
        "explain": pvsignal.explain(reports, EVENT, "Aspirin"),
        "timeline": pvsignal.timeline(reports, EVENT, every="year"),
        "lasso_path": pvsignal.lasso_path(reports, EVENT),
        "estimate_path": pvsignal.estimate_path(*counts),
        "diff": pvsignal.diff("old", "new"),
        "simulate[0]": simulated,
        "simulate[1]": truth,
        **{f"Scan.{name}": getattr(objects["Scan"], name) for name in MEMBERS["Scan"][:-2]},
    }
    members = {name: [one for one in MEMBERS[name] if one in dir(value)] for name, value in objects.items()}
    shapes = {f"pvsignal.{name}": shape(value) for name, value in results.items()}
    return shapes | {f"pvsignal.{name}": {"keys": found} for name, found in members.items()}


def first_reports(folder):
    """The start of the sample, as a CSV file."""
    first = pd.read_parquet(SAMPLE)[:CONVERTED_REPORTS].astype({"age": "Int64"})
    first.assign(drugs=first.drugs.str.join(";"), events=first.events.str.join(";")).to_csv(
        folder / "first.csv", index=False
    )
    return folder / "first.csv"


def _write_fixture(home):
    home.mkdir()
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        described = {"commands": commands(), **library(), "outputs": outputs(Path(name))}
        sections = (
            f'"{title}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in section.items()) + "\n}"
            for title, section in described.items()
        )
        (home / "surface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n", encoding="utf-8")
        assert invoke("convert", first_reports(Path()), "-o", home / "converted.parquet").exit_code == 0
        assert invoke("scan", "s.parquet", "-o", "old", "--as-of", "1998-12-31").exit_code == 0  # its second scan
        decision = ("--decision", "watching", "--by", "test", "--note", "Ask for the CK values")
        assert invoke("review", "old", "--event", EVENT, "--drug", "Cerivastatin", *decision).exit_code == 0
        shutil.copytree("old", home / "scan", ignore=shutil.ignore_patterns(".pvsignal"))
        record = home / "scan" / "run.json"  # it names the temporary folder, which is no other machine's business
        record.write_text(record.read_text("utf-8").replace(json.dumps(str(Path.cwd())), '"."'), "utf-8")


if __name__ == "__main__":
    _write_fixture(HERE / (sys.argv[1] if sys.argv[1:] else pvsignal.__version__))
